import type { Bytes } from "../traffic.js";
import { byId, show } from "./dom.js";

/** The chart's viewBox is this many seconds wide, and 100 high. */
const SECONDS = 30;
const LINES = ["json", "deflate", "sockpack"] as const;
/** The scale is logarithmic over this many powers of ten, or the two low lines would merge. */
const DECADES = 2;

/** Kilobytes a second, over the time since the sample before. */
interface Sample extends Bytes {
  second: number;
}

/** Charts how fast the counts grow. */
export function startChart(received: Bytes): void {
  let samples: Sample[] = [];
  let before = { ...received, at: performance.now() };

  setInterval(() => {
    // A hidden tab's timers are late, so the time is measured. Bytes a millisecond are kB/s.
    const at = performance.now();
    const rate = (line: keyof Bytes): number => (received[line] - before[line]) / (at - before.at);
    const latest = {
      second: at / 1000,
      json: rate("json"),
      deflate: rate("deflate"),
      sockpack: rate("sockpack"),
    };
    before = { ...received, at };
    samples = [...samples, latest].filter(({ second }) => latest.second - second <= SECONDS);
    drawLines(samples, latest.second);
    showFigures(latest, received);
  }, 1000);
  drawLines(samples, 0);
}

function drawLines(samples: Sample[], now: number): void {
  const highest = Math.max(1, ...samples.flatMap((sample) => LINES.map((line) => sample[line])));
  const top = Math.ceil(highest / 10) * 10;
  show("y-top", `${top} kB/s`);
  show("y-middle", `${top / 10 ** (DECADES / 2)} kB/s`);
  show("y-bottom", `${top / 10 ** DECADES} kB/s`);
  for (const line of LINES) {
    const points = samples.map((sample) => [
      SECONDS - (now - sample.second),
      100 * Math.min(Math.log10(top / sample[line]) / DECADES, 1),
    ]);
    byId(`${line}-line`).setAttribute("points", points.join(" "));
  }
}

function showFigures(rates: Bytes, totals: Bytes): void {
  for (const line of LINES) show(`${line}-rate`, `${rates[line].toFixed(1)} kB/s`);
  for (const line of ["json", "deflate"] as const) {
    const ratio = rates[line] && rates.sockpack && (rates[line] / rates.sockpack).toFixed(1);
    show(`${line}-ratio`, ratio ? `${ratio}× sockpack` : "–");
  }
  const [json, deflate, sockpack] = LINES.map((line) => totals[line].toLocaleString("en"));
  show("totals", `So far ${sockpack} bytes, ${json} as JSON, and ${deflate} with deflate.`);
}
