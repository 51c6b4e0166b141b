/** Takes the place of serving.ts, and of deltas/serving.ts, in a bundle for browsers. */
export const serving = undefined;
