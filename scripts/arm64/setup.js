if (process.arch !== 'arm64') throw new Error(`these tests were meant for arm64, and run on ${process.arch}`);

// The kernel cannot start the bare binary, so a test's child processes go through the emulator too.
process.execPath = process.env.ARM64_NODE;
