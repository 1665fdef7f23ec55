export { monitor } from './monitor/index.js';
