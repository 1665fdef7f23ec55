import type { Entry } from '../entry.js';

/** The HELP subcommand of `name`, to which the error for an unknown subcommand points. */
export function help(name: string, forms: string[]): Entry {
  return {
    name: `${name}|help`,
    arity: 2,
    run(_session, _words, reply) {
      reply.array(forms.length);
      for (const form of forms) reply.status(`${name.toUpperCase()} ${form}`);
    },
  };
}
