const COLOURS = ["#0b7a6b", "#4fb8a8", "#8a8f99", "#d9a441", "#c9705a", "#7f8fd0"];
const [LEFT, WIDTH, BAR, GAP, TOP] = [90, 640, 8, 12, 62];

/** Grouped bars as SVG. `groups` are `{ name, values }`, with a value for each of `series`. */
export function barChart({ title, series, groups }) {
  const most = Math.ceil(Math.max(...groups.flatMap(({ values }) => values)));
  const x = (value) => Math.round(LEFT + (value / most) * WIDTH);
  const step = series.length * BAR + GAP;
  const bottom = TOP + groups.length * step;
  const text = (left, top, content, more = "") =>
    `<text x="${left}" y="${top}"${more}>${content}</text>`;
  const parts = [text(12, 22, title, ' font-size="14" font-weight="600"')];

  let left = 12;
  for (const [index, name] of series.entries()) {
    parts.push(
      `<rect x="${left}" y="35" width="10" height="10" fill="${COLOURS[index]}"/>`,
      text(left + 14, 44, name),
    );
    left += 28 + name.length * 8;
  }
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
        `${values[0].toFixed(1)}×`,
        ' font-weight="600"',
      ),
    );
  }
  const size = `width="${LEFT + WIDTH + 50}" height="${bottom + 22}"`;
  return `<svg xmlns="http://www.w3.org/2000/svg" ${size} role="img" font-family="system-ui, sans-serif" font-size="12" fill="#24292f">
<title>${title}</title>
<rect ${size} rx="8" fill="#fff"/>
${parts.join("\n")}
</svg>
`;
}
