// What the writer and the readers of direct-reads.test.js agree on.

/** The subjects of each kind. */
export const SUBJECTS = 8;

/** Words in shared memory: the last generation that was acknowledged, the last that was issued, and a stop flag. */
export const [ACKNOWLEDGED, ISSUED, STOP, READS] = [0, 1, 2, 3];

/** A value that names its owner and generation in every part. Lengths vary, so that blocks move and are reused. */
export function valueFor(owner, generation, longest) {
  return `${owner}@${generation};`.repeat(1 + ((generation * 7 + owner.length) % longest));
}

/** Whether a subject that comes and goes is there in a generation. */
export const isPresent = (generation, subject) => (generation + subject) % 2 === 0;
