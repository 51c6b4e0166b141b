const COLOURS = ["#0b7a6b", "#4fb8a8", "#8a8f99", "#d9a441", "#c9705a", "#7f8fd0"];
const [LEFT, WIDTH, BAR, GAP, TOP] = [90, 640, 8, 12, 62];

const text = (left, top, content, more = "") =>
  `<text x="${left}" y="${top}"${more}>${content}</text>`;

function legend(title, names) {
  const parts = [text(12, 22, title, ' font-size="14" font-weight="600"')];
  let left = 12;
  for (const [index, name] of names.entries()) {
    parts.push(
      `<rect x="${left}" y="35" width="10" height="10" fill="${COLOURS[index]}"/>`,
      text(left + 14, 44, name),
    );
    left += 28 + name.length * 8;
  }
  return parts;
}

function svg(title, height, parts) {
  const size = `width="${LEFT + WIDTH + 50}" height="${height}"`;
  return `<svg xmlns="http://www.w3.org/2000/svg" ${size} role="img" font-family="system-ui, sans-serif" font-size="12" fill="#24292f">
<title>${title}</title>
<rect ${size} rx="8" fill="#fff"/>
${parts.join("\n")}
</svg>
`;
}

/** Grouped bars as SVG. `groups` are `{ name, values }`, with a value for each of `series`. The first two are labelled. */
export function barChart({ title, series, groups }) {
  const most = Math.ceil(Math.max(...groups.flatMap(({ values }) => values)));
  const x = (value) => Math.round(LEFT + (value / most) * WIDTH);
  const step = series.length * BAR + GAP;
  const bottom = TOP + groups.length * step;
  const parts = legend(title, series);
  for (let tick = 1; tick <= most; tick++) {
    parts.push(
      `<path d="M${x(tick)} ${TOP - 6}V${bottom - 6}" stroke="#e2e4e8"/>`,
      text(x(tick), bottom + 10, `${tick}×`, ' text-anchor="middle"'),
    );
  }
  for (const [row, { name, values }] of groups.entries()) {
    const top = TOP + row * step;
    parts.push(text(LEFT - 8, top + (step - GAP) / 2 + 4, name, ' text-anchor="end"'));
    for (const [index, value] of values.entries()) {
      parts.push(
        `<rect x="${LEFT}" y="${top + index * BAR}" width="${x(value) - LEFT}" height="${BAR - 1}" fill="${COLOURS[index]}"/>`,
      );
    }
    parts.push(
      text(
        x(Math.max(values[0], values[1])) + 5,
        top + 8,
        `${values[0].toFixed(1)}× and ${values[1].toFixed(1)}×`,
        ' font-weight="600"',
      ),
    );
  }
  return svg(title, bottom + 22, parts);
}

/** Delay against load as SVG, both on log scales. `series` are `{ name, points }`. */
export function delayChart({ title, series }) {
  const [top, height, loads, delays] = [TOP, 260, [1e4, 4e6], [0.5, 200]];
  const share = (value, [least, most]) =>
    Math.min(Math.max(Math.log(value / least) / Math.log(most / least), 0), 1);
  const x = (load) => Math.round(LEFT + share(load, loads) * WIDTH);
  const y = (delay) => Math.round(top + (1 - share(delay, delays)) * height);
  const parts = legend(
    title,
    series.map(({ name }) => name),
  );
  for (const load of [1e4, 3e4, 1e5, 3e5, 1e6, 3e6]) {
    parts.push(
      `<path d="M${x(load)} ${top}v${height}" stroke="#e2e4e8"/>`,
      text(x(load), top + height + 16, load.toLocaleString("en"), ' text-anchor="middle"'),
    );
  }
  for (const delay of [1, 10, 50]) {
    parts.push(
      `<path d="M${LEFT} ${y(delay)}h${WIDTH}" stroke="${delay === 50 ? "#8a8f99" : "#e2e4e8"}"/>`,
      text(LEFT - 8, y(delay) + 4, `${delay} ms`, ' text-anchor="end"'),
    );
  }
  for (const [index, { points }] of series.entries()) {
    const line = points.map(([load, delay]) => `${x(load)},${y(delay)}`).join(" ");
    parts.push(
      `<polyline points="${line}" fill="none" stroke="${COLOURS[index]}" stroke-width="2.5"/>`,
    );
  }
  return svg(title, top + height + 28, parts);
}
