// Starts one server of each major version for the whole run. The conformance suite's majors include the other suites'.
import { CONFORMANCE_MAJORS, startPostgres } from '../../../scripts/lib/postgres';

export default async function setup({ provide }) {
  const servers = [];
  const stop = () => Promise.all(servers.map((server) => server.stop()));
  try {
    for (const major of CONFORMANCE_MAJORS) servers.push(await startPostgres(major));
  } catch (error) {
    await stop();
    throw error;
  }
  provide('ports', Object.fromEntries(CONFORMANCE_MAJORS.map((major, index) => [major, servers[index].port])));
  return stop;
}
