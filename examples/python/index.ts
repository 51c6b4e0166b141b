// `npm run demo:python`: our client with Python's server, then Python's client with our server.
// On Debian: apt-get install python3-socketio python3-msgpack python3-aiohttp python3-requests
import { spawn } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { Server } from "socket.io";
import { io } from "socket.io-client";
import { configure, Uuid, uuid } from "sockpack";

const parser = configure({ extensions: [uuid({ type: 0 })] });

function python(script: string, ...args: string[]) {
  const path = fileURLToPath(new URL(script, import.meta.url));
  const child = spawn(process.env.PYTHON ?? "/usr/bin/python3", [path, ...args], {
    stdio: ["ignore", "pipe", "inherit"],
  });
  child.on("exit", (status) => status && process.exit(status));
  return { child, lines: createInterface(child.stdout) };
}

const pythonServer = python("server.py");
try {
  const [port] = await once(pythonServer.lines, "line");
  const client = io(`http://127.0.0.1:${port}`, { parser, auth: { token: "open sesame" } });
  const record = {
    id: Uuid.random(),
    at: new Date(),
    serial: 2n ** 63n + 1n,
    photo: Buffer.of(0, 255),
  };
  console.log(
    "Python's server answers:",
    await client.timeout(10_000).emitWithAck("describe", record),
  );
  client.disconnect();
} finally {
  pythonServer.child.kill("SIGKILL");
}

const http = createServer();
const server = new Server(http, { parser });
server.on("connection", (socket) => {
  socket.on("echo", (record, ack) => {
    console.log("Python's client sent:", record);
    ack(record);
  });
});
await once(http.listen(0, "127.0.0.1"), "listening");
const pythonClient = python(
  "client.py",
  `http://127.0.0.1:${(http.address() as AddressInfo).port}`,
);
for await (const line of pythonClient.lines) console.log("Python's client says:", line);
await server.close();
