// Hands ioredis to `connect`, so that a bundler takes it in. The alias keeps the package from finding it by itself.
import ioredis from 'ioredis6';
import * as shardict from 'shardict';
import * as keyv from 'shardict/keyv';
import * as server from 'shardict/server';
import exercise from './exercise.cjs';

exercise(shardict, server, keyv, ioredis);
