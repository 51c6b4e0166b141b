/**
 * An app can load the ESM and the CommonJS copy of this package at once. Classes that both copies
 * must recognise have a `sockpackBrand` getter. It counts only on a prototype, where decoded data
 * cannot put it.
 */
export function ownBrand(prototype: object): string | undefined {
  return Object.getOwnPropertyDescriptor(prototype, "sockpackBrand")?.get?.call(prototype);
}

/** `value instanceof type`, for an instance from either copy. */
export function hasBrand(type: { prototype: object }, value: unknown): boolean {
  if (Object.prototype.isPrototypeOf.call(type.prototype, value as object)) return true;
  const brand = ownBrand(type.prototype);
  return !!brand && !!value && Object.getPrototypeOf(value)?.sockpackBrand === brand;
}
