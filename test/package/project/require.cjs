require('./exercise.cjs')(require('shardict'), require('shardict/server'), require('shardict/keyv'));
