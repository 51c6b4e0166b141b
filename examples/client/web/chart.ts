import type { Bytes } from "../traffic.js";
import { byId, show } from "./dom.js";

/** The chart's viewBox is this many seconds wide, and 100 high. */
const SECONDS = 30;
const LINES = ["json", "sockpack"] as const;

/** Kilobytes a second, over the time since the sample before. */
interface Sample extends Bytes {
  second: number;
}

/** Charts how fast the two counts grow. */
export function startChart(received: Bytes): void {
  let samples: Sample[] = [];
  let before = { ...received, at: performance.now() };

  setInterval(() => {
    // A hidden tab's timers are late, so the time is measured. Bytes a millisecond are kB/s.
    const at = performance.now();
    const rate = (line: keyof Bytes): number => (received[line] - before[line]) / (at - before.at);
    const latest = { second: at / 1000, json: rate("json"), sockpack: rate("sockpack") };
    before = { ...received, at };
    samples = [...samples, latest].filter(({ second }) => latest.second - second <= SECONDS);
    drawLines(samples, latest.second);
    showFigures(latest, received);
  }, 1000);
  drawLines(samples, 0);
}

function drawLines(samples: Sample[], now: number): void {
  const highest = Math.max(1, ...samples.flatMap(({ json, sockpack }) => [json, sockpack]));
  const top = Math.ceil(highest / 10) * 10;
  show("y-top", `${top} kB/s`);
  show("y-middle", `${top / 2} kB/s`);
  for (const line of LINES) {
    const points = samples.map((sample) => [
      SECONDS - (now - sample.second),
      100 * (1 - sample[line] / top),
    ]);
    byId(`${line}-line`).setAttribute("points", points.join(" "));
  }
}

function showFigures(rates: Bytes, totals: Bytes): void {
  for (const line of LINES) show(`${line}-rate`, `${rates[line].toFixed(1)} kB/s`);
  show(
    "ratio",
    rates.json && rates.sockpack ? `${(rates.json / rates.sockpack).toFixed(1)}×` : "–",
  );
  const [json, sockpack] = LINES.map((line) => totals[line].toLocaleString("en"));
  show("totals", `So far ${sockpack} bytes, and ${json} as JSON.`);
}
