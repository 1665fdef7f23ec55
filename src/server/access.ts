// Who may reach the server: where it binds, and the password.
import { createHash, timingSafeEqual } from 'node:crypto';
import { lookup } from 'node:dns/promises';
import type { RequestListener } from 'node:http';
import { BlockList, isIPv6 } from 'node:net';

const digest = (secret: string | Uint8Array): Buffer => createHash('sha256').update(secret).digest();

export class Password {
  private readonly digest: Buffer;

  constructor(secret: string) {
    this.digest = digest(secret);
  }

  /** Compares digests, so that the time tells neither the secret's length nor how much of a guess is right. */
  matches(guess: Uint8Array): boolean {
    return timingSafeEqual(this.digest, digest(guess));
  }
}

/** Whether only this machine can reach an IP address. */
export function isLoopback(address: string): boolean {
  const loopback = new BlockList();
  loopback.addSubnet('127.0.0.0', 8);
  loopback.addAddress('::1', 'ipv6');
  return loopback.check(address, isIPv6(address) ? 'ipv6' : 'ipv4');
}

/** Gives the IP address to bind to, or refuses. Binding to the name instead would resolve it again, unchecked. */
export async function addressToBind(host: string, password: string | undefined): Promise<string> {
  const { address } = await lookup(host);
  if (password === undefined && !isLoopback(address)) {
    throw new Error(`${host} is not a loopback address, so listening on it needs a password`);
  }
  return address;
}

/** Lets through the HTTP requests that carry the password by basic authentication, under any user name. */
export function behindPassword(password: Password, handler: RequestListener): RequestListener {
  return (request, response) => {
    const credentials = Buffer.from(/^basic (.*)$/i.exec(request.headers.authorization ?? '')?.[1] ?? '', 'base64');
    if (password.matches(credentials.subarray(credentials.indexOf(':') + 1))) {
      handler(request, response);
    } else {
      response.writeHead(401, { 'www-authenticate': 'Basic realm="shardict", charset="UTF-8"' });
      response.end('This page needs the password of the server.\n');
    }
  };
}
