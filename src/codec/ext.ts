import { hasBrand } from "./wire/brand.js";

/** An ext value that no registered extension reads. It is written again as it came. */
export class Ext {
  constructor(
    /** From -128 to 127. */
    readonly type: number,
    readonly data: Uint8Array,
  ) {
    if (type !== (type << 24) >> 24 || !ArrayBuffer.isView(data)) {
      throw new TypeError("An Ext must have a type from -128 to 127 and a Uint8Array");
    }
  }

  /** @internal */
  get sockpackBrand(): string {
    return "Ext";
  }

  /** @internal */
  static [Symbol.hasInstance](value: unknown): boolean {
    return hasBrand(this, value);
  }
}
