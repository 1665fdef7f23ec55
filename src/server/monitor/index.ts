import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Stats } from '../../stats/stats.js';
import { clientsOf } from '../clients.js';
import { DASHBOARD_POLICY, renderDashboard } from './dashboard.js';
import { History } from './history.js';
import { METRICS_TYPE, renderMetrics } from './metrics.js';

function send(response: ServerResponse, status: number, body: string, headers: Record<string, string> = {}): void {
  response.writeHead(status, {
    'content-type': 'text/plain; charset=utf-8',
    'content-length': Buffer.byteLength(body),
    'cache-control': 'no-store',
    'x-content-type-options': 'nosniff',
    ...headers,
  });
  response.end(body);
}

/**
 * A read-only `node:http` request handler. A path that ends in `/metrics` gets Prometheus's text format, and one
 * that ends in `/` the dashboard. Only the end counts, so it works under a prefix whether or not the framework
 * strips that. It shows figures, never a key or a value, and asks for no password.
 */
export function monitor(store: { stats(): Stats }): (request: IncomingMessage, response: ServerResponse) => void {
  if (typeof store?.stats !== 'function') throw new TypeError('monitor() needs a store');
  const history = new History();

  return (request, response) => {
    const [path] = (request.url ?? '/').split('?');
    const wantsMetrics = path.endsWith('/metrics');
    if (!wantsMetrics && !path.endsWith('/')) {
      return send(response, 404, 'Not found. The dashboard is at / and the metrics are at /metrics.\n');
    }
    if (request.method !== 'GET' && request.method !== 'HEAD') {
      return send(response, 405, 'Monitoring is read-only.\n', { allow: 'GET, HEAD' });
    }

    let stats: Stats;
    try {
      stats = store.stats();
    } catch (error) {
      return send(response, 503, `${(error as Error).message}\n`);
    }
    const clients = clientsOf(store);
    if (wantsMetrics) return send(response, 200, renderMetrics(stats, clients), { 'content-type': METRICS_TYPE });

    history.record(stats, performance.now());
    send(response, 200, renderDashboard(stats, history.readings, clients), {
      'content-type': 'text/html; charset=utf-8',
      'content-security-policy': DASHBOARD_POLICY,
    });
  };
}
