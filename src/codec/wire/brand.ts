/**
 * An app can load the ESM and the CommonJS copy of this package at once. Classes that both copies
 * must recognise have a `sockpackBrand` getter. It counts only on a prototype, where decoded data
 * cannot put it.
 */
export function ownBrand(prototype: object): string | undefined {
  return Object.getOwnPropertyDescriptor(prototype, "sockpackBrand")?.get?.();
}

/** `value instanceof type`, for an instance from either copy. */
export function hasBrand({ prototype }: { prototype: object }, value: unknown): boolean {
  const brand = ownBrand(prototype);
  return brand
    ? Object.getPrototypeOf(value ?? 0)?.sockpackBrand === brand
    : prototype.isPrototypeOf(value as object);
}
