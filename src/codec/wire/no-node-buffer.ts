/** Takes the place of node-buffer.ts in a bundle for browsers. */
export const nodeBuffer = undefined;
