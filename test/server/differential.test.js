import Redis from 'ioredis';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { PROFILES, runDifferential } from '../differential/harness.js';
import { readCases, runCase } from '../support/cases.js';
import { describeWithRedis, openRedis, startRedis } from '../support/redis.js';
import { EXACT_REPLIES } from '../support/replies.js';
import { open, useStore } from './wire.js';

const fixture = useStore();

async function connectClient() {
  const { url } = await fixture.serve({ enableDebugCommand: true });
  const client = new Redis(url, EXACT_REPLIES);
  onTestFinished(() => client.disconnect());
  return client;
}

test('the recorded cases pass through the socket', async () => {
  const client = await connectClient();
  for (const recorded of readCases()) await runCase(client, recorded);
});

describeWithRedis('through the socket, beside Redis', () => {
  let redis;
  let guarded;
  beforeAll(async () => {
    redis = await openRedis({}, EXACT_REPLIES);
    guarded = await startRedis();
    await requirePassword(guarded);
  });
  afterAll(() => Promise.all([redis?.stop(), guarded?.stop()]));

  async function requirePassword({ url }) {
    const client = new Redis(url);
    await client.config('SET', 'requirepass', 'secret');
    client.disconnect();
  }

  test.each(Object.keys(PROFILES))('random commands get the same replies with %s', async (profile) => {
    await runDifferential({
      target: await connectClient(),
      redis: redis.client,
      seed: 5,
      steps: 1200,
      profile,
      transactions: true,
    });
  });

  /** Blanks what is a server's own in a greeting: its patch version, the client's id and its modules. */
  const comparable = (replies) =>
    replies
      .replace(/(version\r\n)\$\d+\r\n8[.\d]+/g, '$1')
      .replace(/(\nid\r\n):\d+/g, '$1')
      .replace(/(modules\r\n)(\*0\r\n|\*1\r\n.*?args\r\n\*0\r\n)/gs, '$1');

  async function play(server, script) {
    const wire = await open(server);
    for (const line of script.split(/\s*;\s*/)) {
      wire.send(`${line}\r\n`);
      // Redis leaves out its WRONGPASS if another reply is waiting, so nothing is pipelined.
      await Promise.race([wire.closed, new Promise((resolve) => wire.socket.once('data', resolve))]);
    }
    wire.send('QUIT\r\n');
    return comparable(await wire.closed);
  }

  async function expectSameBytes(ours, theirs, script) {
    const expected = await play(theirs, script);
    expect(expected).not.toBe('');
    expect(await play(ours, script)).toBe(expected);
  }

  const scripts = {
    'PING and ECHO': 'ping; PiNg a; ping a b; echo; echo "\\x00\\xff\\r\\n"; echo ""',
    SELECT: 'select 0; select 99; select -1; select x; select 00; select 99999999999; select 9223372036854775808',
    HELLO: `hello; hello 4; hello x; hello 3 foo; hello 3 auth a; hello 3 setname "a b"; get none;
      hello 2 auth default x; hello 3 auth bob x; hello 3 setname me; client getname; hello`,
    'AUTH without a password': 'auth x; auth default x; auth a b; auth a b c; auth',
    CLIENT: `client; client foo; client id 1; client getname; client setname; client setname a; client getname;
      client setname "a b"; client setname ""; client getname; client setinfo lib-name x; client setinfo LIB-VER "a b";
      client setinfo foo x; client setinfo lib-name`,
    RESET: 'hello 3 setname me; set a 1; get none; multi; reset; get none; client getname; exec; reset x',
    'unknown commands': `foo; "" ""; foo a "b\\r\\nc" "\\xff"; ${'n'.repeat(200)} ${'a'.repeat(100)} ${'b'.repeat(100)} c`,
    'CONFIG RESETSTAT': 'config; config resetstat; config resetstat x; info nosuch',
    COMMAND: `command foo; command info nosuch; command docs nosuch; command count x; command getkeys mset a 1 b 2;
      command getkeys ping x; command getkeys nope; command getkeys get; command getkeys hset k f v;
      command getkeys object encoding k; command list filterby pattern hgeta*; command list x`,
    'a transaction': 'multi; multi; hset {t}a f 1; ping; incr {t}a; hgetall {t}a; echo hi; get {t}b; exec; multi; exec',
    'a transaction that changes the protocol': 'set a 1; multi; get {t}a; hello 3; get {t}a; exec; get none',
    'transactions that fail': `exec; discard; multi; set a 1; discard; multi; set a 1; foo; set a 2; exec; multi; get; exec;
      multi; set a 1; exec x; exec; multi; client foo; exec; get a; multi; set a 1`,
    'a transaction on any keys': `multi; mset a 1 b 2 c 3 d 4; rename a e; copy b f; msetnx g 1 d 1; del c d x; dbsize;
      mget a b e f; keys e; flushall; set h 1; randomkey; config get hash-max-listpack-value; exec; exists b h`,
    'WATCH and UNWATCH': `watch; unwatch x; watch a b; multi; watch c; set a 1; exec; watch a; set a 2; unwatch; multi; exec;
      watch a; set a 3; multi; unwatch; exec; multi; exec; watch a; set a 4; discard; exec; watch a; multi; ping; exec;
      watch a; set a 5; multi; discard; multi; exec; watch a; set a 6; multi; foo; exec; multi; exec;
      watch a; set a 7; reset; multi; exec`,
    'what WATCH takes for a change': [
      ...['set s 1', 'incr s', 'append s x', 'setbit s 0 1', 'expire s 100', 'del s', 'set none 1', 'rename s x'],
      ...['hset h f 1', 'hdel h f', 'hexpire h 100 fields 1 f', 'flushall', 'set none 1; del none', 'copy x s replace'],
      ...['get s', 'set x 1', 'setnx s 2', 'del none', 'hdel h none', 'incr h', 'persist s', 'expire none 1'],
      ...['hsetnx h f 2', 'msetnx s 1 y 1', 'getex s', 'multi; set s 2; discard'],
    ]
      .map((step) => `flushall; mset s 1 x 1; hset h f 1 g 2; watch s h none; ${step}; multi; get x; exec`)
      .join(';'),
    'every type of reply': `hset h a 1 b 2; hgetall h; hgetall none; hmget h a none; hkeys h; hincrbyfloat h a 0.5;
      hincrby h c -9223372036854775808; hscan h 0; hset one f v; hrandfield one -2 withvalues; hrandfield one 1 withvalues;
      hrandfield none; httl h fields 2 a none; type h; mget none h; incr h; config get hash-max-listpack-value; keys one`,
    LCS: 'mset {t}a ohmytext {t}b mynewtext; lcs {t}a {t}b idx withmatchlen; command getkeys lcs a b len',
    'a bad count': 'set a 1; *x',
    'a bad bulk length': '*1\r\n$-1',
    'a missing bulk string': '*1\r\n:1',
    'an open quote': 'echo "a',
  };
  for (const protocol of [2, 3]) {
    test.each(Object.entries(scripts))(`the bytes are the same in RESP${protocol} for %s`, async (_, script) => {
      await expectSameBytes(await fixture.serve(), redis.server, `hello ${protocol}; flushall; ${script}`);
    });
  }

  test.each([
    'ping; foo; get; get a; hello; hello 3; multi; exec; reset; client id; client foo; info; command; config resetstat',
    'auth wrong; auth bob secret; auth DEFAULT secret; auth ""; hello 3 auth default wrong; ping',
    'auth secret; ping; auth wrong; ping; reset; ping; auth default secret; ping',
    'hello 3 setname me auth default secret; client getname; get none',
    '*11',
    '*1\r\n$16385',
  ])('the bytes are the same behind a password for: %s', async (script) => {
    await expectSameBytes(await fixture.serve({ password: 'secret' }), guarded, script);
  });

  test('COMMAND gives the arity, access and key positions that Redis gives', async () => {
    const essentials = ([name, arity, flags, ...keys]) => [name, arity, flags.includes('write'), ...keys.slice(0, 3)];
    const client = await connectClient();
    const ours = await client.command();
    const theirs = await redis.client.command('INFO', ...ours.map(([name]) => name));
    expect(ours.map(essentials)).toEqual(theirs.map(essentials));
    expect(Number(await client.command('COUNT'))).toBe(ours.length);
    expect(ours.length).toBeGreaterThan(70);
  });
});
