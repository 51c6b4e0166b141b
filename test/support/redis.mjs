import { spawn } from "node:child_process";
import { once } from "node:events";

/** A Redis of our own on a loopback port, which saves nothing. */
export async function startRedis(port) {
  const args = [
    "--port",
    port,
    "--bind",
    "127.0.0.1",
    "--save",
    "",
    "--client-output-buffer-limit",
    "pubsub 0 0 0",
  ];
  const child = spawn("redis-server", args.map(String), { stdio: ["ignore", "pipe", "inherit"] });
  await new Promise((resolve, reject) => {
    child.stdout.on("data", (text) => /Ready to accept/.test(text) && resolve());
    child.on("error", reject).on("exit", () => reject(new Error("redis-server ended")));
  });
  return {
    url: `redis://127.0.0.1:${port}`,
    async stop() {
      if (child.kill("SIGKILL")) await once(child, "exit");
    },
  };
}
