// A fleet's metrics, once a second. Nearly every gauge changes each time, a chart's window slides,
// the hosts are sorted by load, and log lines come between.
import { chance, many, rounded, START } from "./chance.mjs";

export function* dashboard(seed) {
  const { next, int, pick, hex, normal } = chance(seed);
  const hosts = many(16, (at) => ({
    name: `${pick(["api", "web", "worker", "db"])}-${at}`,
    region: pick(["eu-west-1", "us-east-1", "ap-south-1"]),
    version: "4.12.0",
    status: "healthy",
    cpu: 10 + int(60),
    memory: 2 ** 30 + int(2 ** 18) * 4096,
    requests: int(1e7),
    errors: int(200),
    latency: 40,
    uptime: int(1e6),
  }));
  let chart = many(30, (at) => ({ time: START - (30 - at) * 1000, rate: 2000 + int(400) }));

  for (let time = START; ; time += 1000 + int(4)) {
    let rate = 0;
    for (const host of hosts) {
      const served = Math.round(host.cpu * 3 + next() * 30);
      rate += served;
      host.cpu = rounded(Math.min(Math.max(host.cpu + normal() * 3, 1), 100), 1);
      host.memory += Math.round(normal() * 200) * 4096;
      host.requests += served;
      host.latency = rounded(15 + host.cpu * Math.exp(normal() * 0.2), 2);
      host.status = host.cpu > 85 ? "degraded" : "healthy";
      host.uptime++;
      if (next() < 0.002) Object.assign(host, { version: "4.12.1", uptime: 0, requests: 0 });
      if (next() > 0.03) continue;
      host.errors++;
      const message = `${pick(["GET /orders", "POST /carts", "GET /users"])}/${int(1e6)} ${pick(["timed out", "was refused upstream", "returned 502"])} after ${int(5000)} ms`;
      const at = new Date(time - int(1000)).toISOString();
      yield ["log", { at, level: "error", host: host.name, trace: hex(32), message }];
    }
    chart = [...chart.slice(1), { time, rate }];
    const byLoad = hosts.toSorted((a, b) => b.cpu - a.cpu);
    yield ["metrics", { at: new Date(time).toISOString(), hosts: byLoad, chart }];
  }
}
