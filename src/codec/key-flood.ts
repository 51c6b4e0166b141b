export function watchKeys(_size: number): ((key: unknown) => void) | undefined {
  return undefined;
}
