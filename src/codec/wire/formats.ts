/**
 * The first byte of every MessagePack value: https://github.com/msgpack/msgpack/blob/master/spec.md
 * A const enum, so that each name compiles to a literal and a `switch` to a jump table.
 */
export const enum Format {
  /** The largest integer that is its own format byte. */
  PositiveFixintMax = 0x7f,
  /** The fix formats hold their length in the low bits. */
  Fixmap = 0x80,
  Fixarray = 0x90,
  Fixstr = 0xa0,
  Nil = 0xc0,
  NeverUsed = 0xc1,
  False = 0xc2,
  True = 0xc3,
  Bin8 = 0xc4,
  Bin16 = 0xc5,
  Bin32 = 0xc6,
  Ext8 = 0xc7,
  Ext16 = 0xc8,
  Ext32 = 0xc9,
  Float32 = 0xca,
  Float64 = 0xcb,
  Uint8 = 0xcc,
  Uint16 = 0xcd,
  Uint32 = 0xce,
  Uint64 = 0xcf,
  Int8 = 0xd0,
  Int16 = 0xd1,
  Int32 = 0xd2,
  Int64 = 0xd3,
  Fixext1 = 0xd4,
  Fixext2 = 0xd5,
  Fixext4 = 0xd6,
  Fixext8 = 0xd7,
  Fixext16 = 0xd8,
  Str8 = 0xd9,
  Str16 = 0xda,
  Str32 = 0xdb,
  Array16 = 0xdc,
  Array32 = 0xdd,
  Map16 = 0xde,
  Map32 = 0xdf,
  /** From here up, the byte is an integer from -32 to -1. */
  NegativeFixint = 0xe0,
}

/** The longest length that each size of header holds. */
export const enum Longest {
  Fixcontainer = 15,
  Fixstr = 31,
  Uint8 = 0xff,
  Uint16 = 0xffff,
  Uint32 = 0xffffffff,
}

/** Ext codes with a meaning of their own. */
export const enum ExtType {
  Timestamp = -1,
  /** notepack.io 2 writes `undefined`, `Date` and `ArrayBuffer` under this code. */
  Notepack = 0,
}

export function isStr(format: number): boolean {
  return (
    (format >= Format.Fixstr && format < Format.Nil) ||
    (format >= Format.Str8 && format <= Format.Str32)
  );
}

export function isArray(format: number): boolean {
  return (
    (format >= Format.Fixarray && format < Format.Fixstr) ||
    format === Format.Array16 ||
    format === Format.Array32
  );
}

export function isMap(format: number): boolean {
  return (
    (format >= Format.Fixmap && format < Format.Fixarray) ||
    format === Format.Map16 ||
    format === Format.Map32
  );
}

export function isExt(format: number): boolean {
  return (
    (format >= Format.Ext8 && format <= Format.Ext32) ||
    (format >= Format.Fixext1 && format <= Format.Fixext16)
  );
}

/** Nil, a boolean or a number. The one byte that is no value counts too, to be refused as it is read. */
export function isScalar(format: number): boolean {
  if (format <= Format.PositiveFixintMax || format >= Format.NegativeFixint) return true;
  return (
    (format >= Format.Nil && format <= Format.True) ||
    (format >= Format.Float32 && format <= Format.Int64)
  );
}

/** How many bytes after the format byte hold the length: 0, 1, 2 or 4. */
export function lengthFieldSize(format: number): number {
  // Bin, ext and str have three widths each, and array and map the larger two.
  if (format >= Format.Bin8 && format <= Format.Ext32) return 1 << ((format - Format.Bin8) % 3);
  if (format < Format.Str8 || format > Format.Map32) return 0;
  return format < Format.Array16 ? 1 << (format - Format.Str8) : 2 << (format & 1);
}

/** The length that a format with no length field implies: its bytes, items or entries. */
export function impliedLength(format: number): number {
  if (format < Format.Fixmap || format >= Format.NegativeFixint) return 0;
  if (format < Format.Fixstr) return format & Longest.Fixcontainer;
  if (format < Format.Nil) return format & Longest.Fixstr;
  if (format >= Format.Fixext1) return 1 << (format - Format.Fixext1);
  // The low two bits of a number's format are the logarithm of its width.
  return format >= Format.Float32 ? 1 << (format & 3) : 0;
}
