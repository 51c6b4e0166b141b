import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { chownSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import pg from "pg";

/** A PostgreSQL of our own on a loopback port, with the adapter's table. `bin` holds its programs. */
export async function startPostgres(bin, port) {
  const folder = mkdtempSync(join(tmpdir(), "sockpack-postgres-"));
  // It refuses to run as root.
  const id = (flag) => Number(execFileSync("id", [flag, "postgres"]));
  const user = process.getuid?.() === 0 ? { uid: id("-u"), gid: id("-g") } : undefined;
  if (user) chownSync(folder, user.uid, user.gid);
  const options = { ...user, cwd: folder, env: { ...process.env, LC_ALL: "C" } };
  execFileSync(
    join(bin, "initdb"),
    ["-D", folder, "-U", "test", "-A", "trust", "-E", "UTF8", "--no-sync"],
    options,
  );
  const args = ["-D", folder, "-h", "127.0.0.1", "-p", String(port), "-k", "", "-F"];
  const child = spawn(join(bin, "postgres"), args, {
    ...options,
    stdio: ["ignore", "ignore", "pipe"],
  });
  await new Promise((resolve, reject) => {
    child.stderr.on("data", (text) => /ready to accept/.test(text) && resolve());
    child.on("error", reject).on("exit", () => reject(new Error("postgres ended")));
  });
  const url = `postgres://test@127.0.0.1:${port}/postgres`;
  const client = new pg.Client(url);
  await client.connect();
  await client.query(
    "CREATE TABLE socket_io_attachments (id bigserial UNIQUE, created_at timestamptz DEFAULT now(), payload bytea)",
  );
  await client.end();
  return {
    url,
    async stop() {
      if (child.kill("SIGQUIT")) await once(child, "exit");
      rmSync(folder, { recursive: true, force: true });
    },
  };
}
