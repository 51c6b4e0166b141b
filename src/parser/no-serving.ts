/** Takes the place of serving.ts in a bundle for browsers. */
export const serving = undefined;
