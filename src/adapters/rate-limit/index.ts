// `shardict/rate-limit`
export type { RateLimitOptions } from './counters.js';
export { type ExpressRateLimitStore, expressRateLimitStore } from './express.js';
export { type FastifyRateLimitStore, fastifyRateLimitStore } from './fastify.js';
