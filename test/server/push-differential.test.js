// Tracking and publishing, byte for byte beside Redis.
import { afterAll, beforeAll, expect, test } from 'vitest';
import { eventually } from '../support/eventually.js';
import { seededRandom } from '../support/random.js';
import { describeWithRedis, startRedis } from '../support/redis.js';
import { exchange, info, openClient, useStore } from './wire.js';

const fixture = useStore();

/**
 * A script's steps are parted by `;`. A step names client a, b or c, and gives its commands, parted by `,`, or `gone`.
 * `@b` is b's id. The result is what each client has received after each step.
 */
async function play(server, protocols, script) {
  await eventually(async () => expect(await info(server, 'connected_clients')).toBe(1));
  await exchange(server, 'FLUSHALL\r\n');
  const clients = new Map();
  for (const [index, name] of ['a', 'b', 'c'].entries()) clients.set(name, await openClient(server, protocols[index]));
  const [, redirect] = /redirect @(\w)/i.exec(script) ?? [];
  const id = clients.get(redirect)?.id;
  const comparable = (text) =>
    text
      .replace(new RegExp(`(redir(?:ect|-broken)\r\n|@\r\n):${id}\r`, 'g'), '$1:ID\r')
      // Each shard reports its own part of a flush.
      .replace(/(>2\r\n\$10\r\ninvalidate\r\n_\r\n|\*3\r\n\$7\r\nmessage\r\n\$20\r\n\S+\r\n\$-1\r\n)\1+/g, '$1');
  const log = [];
  for (const step of script.split(/\s*;\s*/)) {
    const [name, commands] = [step[0], step.slice(2).replace(/@(\w)/g, (_, other) => clients.get(other).id)];
    if (commands === 'gone') {
      clients.get(name).socket.end();
      clients.delete(name);
      await eventually(async () => expect(await info(server, 'connected_clients')).toBe(clients.size + 1));
    } else {
      log.push(`${step} => ${comparable(await clients.get(name).ask(...commands.split(/\s*,\s*/)))}`);
    }
    for (const [other, client] of clients)
      if (other !== name) log.push(`${other} <= ${comparable(await client.ask())}`);
  }
  for (const client of clients.values()) client.socket.destroy();
  return log;
}

const SCRIPTS = {
  'a key that was read': `a client tracking on, get k; b set k 1; b set k 2; a get k, get k; b del k; a get k; b set other 1;
    a client tracking off; b set k 3; a client tracking on, get k, reset; b set k 4`,
  'own writes': 'a client tracking on, get k; a set k 1; a get k; a incr k; a incr k',
  'every kind of read': `b hset h f 1; a client tracking on, hget h f; b hset h g 1; a hgetall h; b hdel h g; a hlen h;
    b hincrby h f 1; a ttl h; b expire h 999; a type h; b persist h; a httl h fields 1 f; b hexpire h 99 fields 1 f;
    a get h; b unlink h; a mget x y; b set y 1; b set x 1; a exists p q; b set q 1; a keys zz, dbsize, getdel z; b set z 1`,
  'odd names': String.raw`a client tracking on, get "", get "\x00\xff\r\n"; b set "" 1; b set "\x00\xff\r\n" 1`,
  'two readers':
    'a client tracking on, get k; c client tracking on, get k, get j; b set k 1; b set j 1; a get k; c set k 2',
  'a flush': 'a client tracking on, get k; c client tracking on; b flushall; a get j; b set j 1',
  transactions: 'a client tracking on, multi, get {t}k, get {t}j, exec; b multi, set {t}k 1, set {t}j 1, exec',
  OPTIN: `a client tracking on optin, get k, client caching yes, get j, get i; b mset k 1 j 1 i 1;
    a client caching yes, multi, get {t}a, get {t}b, exec, get k; b mset {t}a 1 {t}b 1 k 2;
    a client caching yes, client trackinginfo; a client caching no, client caching x;
    a multi, client caching yes, get k, exec; b set k 3`,
  OPTOUT: `a client tracking on optout, get k, client caching no, get j, get i; b set k 1; b set j 1; b set i 1;
    a client caching no, client trackinginfo; a client caching yes`,
  'the end of an exception': `a client tracking on optout, multi, client caching no, get j, exec, get k; b set k 1;
    a client caching no, get, get k; b set k 2; a client caching no, foo, get k; b set k 3;
    a client caching no, multi, discard, get k; b set k 4; a client caching no, client tracking on, get k; b set k 5;
    c client tracking on optin, client caching yes, multi, watch j, get i, exec, get h; b set i 1; b set h 1;
    c client caching yes, client tracking on optin, get i; b set i 2;
    c client caching yes, client setname, get i; b set i 3`,
  BCAST: `a client tracking on bcast prefix u: prefix v:, get k, client trackinginfo; b set u:1 1; b set u:1 2; b set k 1;
    b hset v:1 f 1; a client tracking on bcast prefix k; b incr k; c client tracking on bcast, client trackinginfo; b set z 1`,
  REDIRECT: `c subscribe __redis__:invalidate; a client tracking on redirect @c, get k, client trackinginfo; b set k 1;
    a echo @, client getredir, get k; c unsubscribe; b set k 2; a get k; c gone; b set k 3; a client trackinginfo`,
  'mistakes in tracking': `a client tracking, client tracking x, client tracking on x, client tracking on redirect;
    a client tracking on redirect x, client tracking on redirect 99999, client tracking on redirect @b redirect @b;
    a client tracking on prefix p, client tracking on bcast optin, client tracking on optin optout, client caching yes;
    a client getredir, client trackinginfo, client tracking on noloop, client getredir, client trackinginfo;
    a client caching yes, client tracking on bcast, client tracking on optin, client tracking on optout, client tracking off;
    a client tracking on bcast prefix ab prefix a, client tracking on bcast prefix a, client tracking on bcast prefix ab;
    a client tracking on, client caching`,
  channels: `a subscribe x y, subscribe x; c subscribe x; b publish x 1, publish y 2, publish z 3; a unsubscribe x z;
    b publish x 4; a unsubscribe; a unsubscribe, punsubscribe; b publish y 5; c gone; b publish x 6`,
  patterns: String.raw`a psubscribe n.* h[ae]?, subscribe n.1; c psubscribe n.*; b publish n.1 x, publish hex y, publish hix z;
    a punsubscribe n.*; b publish n.1 x; a punsubscribe; b publish hex y; c psubscribe *, subscribe "";
    b publish "" "", publish "\xff\r\n" "\x00\r\n"`,
  'a subscriber that sends commands': `a subscribe x, ping, ping hi, ping a b, get k, get, foo, client id x, pubsub numpat;
    a publish x self; a reset, get k; b publish x 1`,
  PUBSUB: `a subscribe news; c subscribe news, psubscribe a* b*; a psubscribe a*; b pubsub channels, pubsub numpat;
    a subscribe sport; b pubsub channels s*, pubsub channels q, pubsub numsub, pubsub numsub news sport none;
    b pubsub, pubsub foo, pubsub channels a b, pubsub numpat x, publish x, subscribe`,
  'publishing in a transaction':
    'a subscribe x; b multi, set k 1, publish x 1, exec; a multi, publish x 2, get k, exec',
};

describeWithRedis('beside Redis', () => {
  let redis;
  beforeAll(async () => {
    redis = await startRedis();
  });
  afterAll(() => redis?.stop());

  async function expectSame(protocols, script) {
    const expected = await play(redis, protocols, script);
    expect(await play(await fixture.serve(), protocols, script)).toEqual(expected);
    return expected.join();
  }

  for (const protocols of ['333', '222', '332']) {
    test.each(Object.entries(SCRIPTS))(`in the protocols ${protocols}, the bytes are the same for %s`, (_, script) =>
      expectSame(protocols, script),
    );
  }

  test('random reads, writes and subscriptions give the same pushes', async () => {
    const { pick } = seededRandom(7);
    const forms = ['get s#', 'mget s# s#', 'hgetall h#', 'incr s#', 'hincrby h# f 1', 'set s# 1', 'publish c# m'];
    forms.push('subscribe c#', 'unsubscribe c#', 'psubscribe *#', 'punsubscribe *#');
    const steps = Array.from({ length: 400 }, () => `${pick('abc')} ${pick(forms).replace(/#/g, () => pick('123'))}`);
    const log = await expectSame('333', ['a client tracking on', 'b client tracking on', ...steps].join(';'));
    for (const kind of ['invalidate', '\nmessage', 'pmessage']) expect(log.split(kind).length).toBeGreaterThan(10);
  });
});
