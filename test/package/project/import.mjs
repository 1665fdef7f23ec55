import * as shardict from 'shardict';
import * as keyv from 'shardict/keyv';
import * as server from 'shardict/server';
import exercise from './exercise.cjs';

exercise(shardict, server, keyv);
