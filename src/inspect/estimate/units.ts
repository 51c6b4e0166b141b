const UNITS = ["B", "kB", "MB", "GB", "TB"];

/** To three digits. */
export function bytesText(bytes: number): string {
  const rounded = Number(Math.round(bytes).toPrecision(3));
  const power = Math.min(Math.floor(Math.log10(rounded || 1) / 3), UNITS.length - 1);
  return power === 0
    ? `${rounded} B`
    : `${(rounded / 1000 ** power).toPrecision(3)} ${UNITS[power]}`;
}

/** It rounds nothing to none or to all that is not so. */
export function percent(share: number): string {
  const whole = Math.round(share * 100);
  if (whole === 0 && share > 0) return "under 1%";
  return whole === 100 && share < 1 ? "over 99%" : `${whole}%`;
}
