// The provider that `cargo xtask up` starts. It stops when its parent does.

import { startProvider } from './provider.js';

const [issuer, publicUrl] = process.argv.slice(2);
const { CURFEW_DEMO_PASSWORD: password, CURFEW_DEMO_CLIENT_SECRET: client_secret } = process.env;
const parent = process.ppid;

const provider = await startProvider({ port: Number(new URL(issuer).port), password });
provider.register(publicUrl.trim().replace(/\/+$/, ''), { client_id: 'curfew', client_secret });
// The pipe closes once this line has been read.
process.stdout.on('error', () => {}).write('ready\n');
setInterval(() => process.ppid === parent || process.exit(), 100);
