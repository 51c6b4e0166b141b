// MessagePack, records and adaptive frames, written plainly from docs/wire-format.md, with no
// cache and no short cut. It is the oracle for the real codec, with the default options.
import { isUtf8 } from "node:buffer";
import { Ext } from "sockpack";

const MAX_DEPTH = 512;
const SLOTS = 128;
const utf8 = new TextDecoder("utf-8", { ignoreBOM: true });

export class Refusal extends Error {}

function refuse(reason) {
  throw new Refusal(reason);
}

const mayBorrow = (keys) => keys.join("").length <= 32 * keys.length;

/** The one value in a Buffer. With `records`, maps may be records. With a `table`, it is an adaptive frame. */
export function decode(bytes, { records = false, depth: topDepth = 0, table } = {}) {
  let at = 0;
  const slots = [];
  let filled = 0;
  let lastStr;

  function take(size) {
    if (at + size > bytes.length) refuse("cut short");
    at += size;
    return bytes.subarray(at - size, at);
  }
  const unsigned = (size) => take(size).readUIntBE(0, size);
  const narrowed = (wide) => (Number.isSafeInteger(Number(wide)) ? Number(wide) : wide);

  function str(size) {
    lastStr = take(size);
    return utf8.decode(lastStr);
  }

  function array(length, depth) {
    if (depth >= MAX_DEPTH) refuse("too deep");
    const items = [];
    while (items.length < length) items.push(value(depth + 1));
    return items;
  }

  function key() {
    const format = bytes[at];
    const isContainer = (format >= 0x80 && format < 0xa0) || (format >= 0xdc && format <= 0xdf);
    const isBytes = (format >= 0xc4 && format <= 0xc9) || (format >= 0xd4 && format <= 0xd8);
    return isContainer || isBytes ? refuse("not a key") : String(value(0));
  }

  function arrayLength() {
    const format = unsigned(1);
    if (format >> 4 === 9) return format & 15;
    return format === 0xdc ? unsigned(2) : format === 0xdd ? unsigned(4) : refuse("not an array");
  }

  function record(depth) {
    const isOwn = bytes[at] < 0x80;
    const slot = value(0);
    const keys = isOwn ? slots[slot] : table.get(`shape ${slot < 0 ? -1 - slot : slot}`);
    const length = arrayLength();
    if (keys?.length !== length || !mayBorrow(keys)) refuse("not a record");
    const values = array(length, depth);
    if (!isOwn) slots[filled++ % SLOTS] = keys;
    return Object.fromEntries(keys.map((name, index) => [name, values[index]]));
  }

  function map(size, depth) {
    const isOfTable = table && (bytes[at] >= 0xe0 || [0xd0, 0xcc, 0xcd].includes(bytes[at]));
    if (records && size === 1 && (bytes[at] < 0x80 || isOfTable)) return record(depth);
    if (depth >= MAX_DEPTH) refuse("too deep");
    const entries = [];
    let hasMalformedKey = false;
    while (entries.length < size) {
      const name = key();
      const isAmbiguous = name.includes("\ufffd");
      hasMalformedKey ||= isAmbiguous && !isUtf8(lastStr);
      if (isAmbiguous && hasMalformedKey && entries.some(([other]) => other === name))
        refuse("keys would merge");
      entries.push([name, value(depth + 1)]);
    }
    if (size > 0) slots[filled++ % SLOTS] = entries.map(([name]) => name);
    return Object.fromEntries(entries);
  }

  function ext(size) {
    const type = take(1).readInt8();
    const data = take(size);
    if (type !== -1) return new Ext(type, new Uint8Array(data));
    let [seconds, nanoseconds] = [0n, 0n];
    if (size === 4) seconds = BigInt(data.readUInt32BE());
    else if (size === 8)
      [seconds, nanoseconds] = [data.readBigUInt64BE() % 2n ** 34n, data.readBigUInt64BE() >> 34n];
    else if (size === 12)
      [seconds, nanoseconds] = [data.readBigInt64BE(4), BigInt(data.readUInt32BE())];
    else refuse("not a timestamp");
    const date = new Date(Number(seconds * 1000n + nanoseconds / 1_000_000n));
    return nanoseconds >= 1e9 || Number.isNaN(date.getTime()) ? refuse("not a date") : date;
  }

  function value(depth) {
    const format = unsigned(1);
    if (format < 0x80) return format;
    if (format < 0x90) return map(format & 15, depth);
    if (format < 0xa0) return array(format & 15, depth);
    if (format < 0xc0) return str(format & 31);
    if (format >= 0xe0) return format - 256;
    if (format <= 0xc3)
      return format === 0xc1 ? refuse("never used") : [null, null, false, true][format - 0xc0];
    if (format <= 0xc6) return Buffer.from(take(unsigned(2 ** (format - 0xc4))));
    if (format <= 0xc9) return ext(unsigned(2 ** (format - 0xc7)));
    if (format === 0xca) return take(4).readFloatBE();
    if (format === 0xcb) return take(8).readDoubleBE();
    if (format <= 0xce) return unsigned(2 ** (format - 0xcc));
    if (format === 0xcf) return narrowed(take(8).readBigUInt64BE());
    if (table && records && format <= 0xd1 && format >= 0xd0 && bytes[at] < 0x80)
      return table.get(`string ${unsigned(format - 0xcf)}`) ?? refuse("not a string's slot");
    if (format <= 0xd2) return take(2 ** (format - 0xd0)).readIntBE(0, 2 ** (format - 0xd0));
    if (format === 0xd3) return narrowed(take(8).readBigInt64BE());
    if (format <= 0xd8) return ext(2 ** (format - 0xd4));
    if (format <= 0xdb) return str(unsigned(2 ** (format - 0xd9)));
    return (format <= 0xdd ? array : map)(unsigned(format % 2 ? 4 : 2), depth);
  }

  /** The packet in an adaptive frame, if it has one. */
  function frame() {
    const length = arrayLength();
    const first = value(0);
    if (first === 7) {
      for (let left = length - 1; left > 1; left -= 2) {
        const [slot, definition] = [value(0), value(0)];
        const kind = Array.isArray(definition) ? "head" : "string";
        table.set(slot < 0 ? `shape ${-1 - slot}` : `${kind} ${slot}`, definition);
      }
      return length % 2 === 0 ? frame() : undefined;
    }
    const head = Array.isArray(first) ? first : table.get(`head ${first}`);
    const [name, hasId, nsp = "/"] = head ?? refuse("not a head");
    const id = hasId ? { id: value(0) } : {};
    records = true;
    const values = array(length - (hasId ? 2 : 1), 0);
    if (name === null) return { type: 3, nsp, data: values, ...id };
    return { type: 2, nsp, data: [name, ...values], ...id };
  }

  const result = table ? frame() : value(topDepth);
  return at === bytes.length ? result : refuse("more follows");
}

/** The bytes of any value that `decode` gives. */
export function encode(top, { records = false } = {}) {
  const parts = [];
  const slots = [];
  let filled = 0;

  const bytes = (...list) => parts.push(Buffer.from(list));
  function integer(number, size) {
    const hex = BigInt.asUintN(8 * size, BigInt(number)).toString(16);
    parts.push(Buffer.from(hex.padStart(2 * size, "0"), "hex"));
  }
  /** `formats` has the format for each width of length, where there is one. */
  function header(length, fix, longestFix, formats) {
    if (length <= longestFix) return bytes(fix | length);
    const width = [1, 2, 4].find((size) => formats[size] && length < 256 ** size);
    bytes(formats[width]);
    integer(length, width);
  }
  const arrayHeader = (length) => header(length, 0x90, 15, { 2: 0xdc, 4: 0xdd });

  function whole(number) {
    if (number >= -32 && number < 128) return integer(number, 1);
    const step = [1, 2, 4, 8].findIndex((size) =>
      number < 0 ? number >= -(2 ** (8 * size - 1)) : number < 256 ** size,
    );
    bytes((number < 0 ? 0xd0 : 0xcc) + step);
    integer(number, 2 ** step);
  }

  function extHeader(type, size) {
    if ([1, 2, 4, 8, 16].includes(size)) bytes(0xd4 + Math.log2(size));
    else header(size, 0, -1, { 1: 0xc7, 2: 0xc8, 4: 0xc9 });
    integer(type, 1);
  }

  function date(milliseconds) {
    const seconds = BigInt(Math.floor(milliseconds / 1000));
    const nanoseconds = (BigInt(milliseconds) - seconds * 1000n) * 1_000_000n;
    const size = seconds < 0 || seconds >= 2 ** 34 ? 12 : nanoseconds || seconds >= 2 ** 32 ? 8 : 4;
    extHeader(-1, size);
    integer((nanoseconds << (size === 12 ? 64n : 34n)) | BigInt.asUintN(64, seconds), size);
  }

  function object(entries) {
    const keys = entries.map(([key]) => key);
    const slot =
      records && mayBorrow(keys)
        ? slots.findLastIndex((shape) => JSON.stringify(shape) === JSON.stringify(keys))
        : -1;
    if (slot >= 0) {
      bytes(0x81, slot);
      return value(entries.map(([, member]) => member));
    }
    header(keys.length, 0x80, 15, { 2: 0xde, 4: 0xdf });
    for (const part of entries.flat()) value(part);
    if (keys.length > 0) slots[filled++ % SLOTS] = keys;
  }

  function value(item) {
    if (item === null || typeof item === "boolean")
      return bytes(item === null ? 0xc0 : 0xc2 + item);
    if (typeof item === "bigint" || (Number.isSafeInteger(item) && !Object.is(item, -0)))
      return whole(item);
    if (typeof item === "number")
      return parts.push(Buffer.of(0xcb), Buffer.from(Float64Array.of(item).buffer).swap64());
    if (item instanceof Date) return date(item.getTime());
    if (Array.isArray(item)) {
      arrayHeader(item.length);
      return item.forEach(value);
    }
    if (typeof item === "string")
      header(Buffer.byteLength(item), 0xa0, 31, { 1: 0xd9, 2: 0xda, 4: 0xdb });
    else if (Buffer.isBuffer(item)) header(item.length, 0, -1, { 1: 0xc4, 2: 0xc5, 4: 0xc6 });
    else if (item instanceof Ext) extHeader(item.type, item.data.length);
    else return object(Object.entries(item));
    parts.push(Buffer.from(item instanceof Ext ? item.data : item));
  }

  value(top);
  return Buffer.concat(parts);
}
