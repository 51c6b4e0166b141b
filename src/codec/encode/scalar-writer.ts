/** Writing under the options, for all that holds no other value: scalars, keys and headers. */
import type { Dialect } from "../handler.js";
import type { Settings } from "../options.js";
import { checkLength } from "../refusals.js";
import type { Registry } from "../registry.js";
import { ByteWriter } from "../wire/byte-writer.js";
import { fail } from "../wire/fault.js";
import { Longest } from "../wire/formats.js";
import {
  NOT_WRITTEN,
  putAscii,
  putConstant,
  putFloat32,
  putFloat64,
  putNumber,
  SCALAR_ROOM,
  SHORT_TEXT,
} from "../wire/put.js";
import { findKey, KEY_ROOM, learnKey, NO_KEY, type WriteKey } from "./key-cache.js";

export class ScalarWriter extends ByteWriter {
  /** Whether the limit on strings is one that no cached key and no short text can be over. */
  protected readonly allowsShortText: boolean;
  protected readonly hasUsualScalars: boolean;
  protected readonly isJson: boolean;
  private lastName = NO_KEY;

  constructor(
    readonly settings: Settings,
    readonly dialect: Dialect,
    protected readonly registry: Registry,
  ) {
    super(!settings.oldSpec);
    this.isJson = settings.values === "json";
    this.allowsShortText = settings.maxStrLength >= Longest.Fixstr;
    this.hasUsualScalars =
      this.allowsShortText &&
      settings.floats === "float64" &&
      !settings.integersAsFloats &&
      !registry.claimsPlainValues;
  }

  /** Writes a string, number, boolean or null where there is room, unless an extension claims it. */
  protected putScalar(at: number, value: unknown): number {
    if (this.hasUsualScalars === false) return this.putScalarByOptions(at, value);
    if (typeof value === "number") return putNumber(this.view, at, value, this.isJson);
    if (typeof value === "string") return this.putString(at, value);
    return typeof value === "boolean" || value === null
      ? putConstant(this.view, at, value)
      : NOT_WRITTEN;
  }

  private putScalarByOptions(at: number, value: unknown): number {
    const { view, settings } = this;
    if (value === null) return putConstant(view, at, value);
    if (!isScalar(value) || this.registry.firstPassedTest(value) !== undefined) return NOT_WRITTEN;
    if (typeof value === "string") return this.putString(at, value);
    if (typeof value === "boolean") return putConstant(view, at, value);
    if (this.isJson === true && (value === 0 || !Number.isFinite(value)))
      return putNumber(view, at, value, true);
    const isWhole = Number.isSafeInteger(value) && !Object.is(value, -0);
    if (isWhole && settings.integersAsFloats === false) return putNumber(view, at, value, false);
    const { floats } = settings;
    const isSingle =
      floats === "float32" || (floats === "auto" && Object.is(Math.fround(value), value));
    return isSingle ? putFloat32(view, at, value) : putFloat64(view, at, value);
  }

  protected putString(at: number, text: string): number {
    const isShort = text.length <= SHORT_TEXT && this.allowsShortText === true;
    const end = isShort ? putAscii(this.view, at, text) : NOT_WRITTEN;
    if (end !== NOT_WRITTEN) return end;
    // The one extension for strings, `uuid()`, claims none that is short.
    if (this.registry.claimsStrings === true && this.registry.ruleFor(text)) return NOT_WRITTEN;
    this.position = at;
    this.writeLimitedStr(text);
    return this.position;
  }

  protected writeBigint(value: bigint): void {
    if (this.isJson)
      fail(
        "WRONG_TYPE",
        'values: "json" has no bigint; send a string, or add bigint() to the extensions',
      );
    if (value < -(2 ** 63) || value >= 2 ** 64) {
      fail("BIGINT_RANGE", "it needs over 64 bits; add bigint() to the extensions");
    }
    const isSafe = Number.isSafeInteger(Number(value));
    if (isSafe && this.settings.int64 !== "bigint") this.writeNumber(Number(value));
    else this.writeInt64(value, value < 0);
  }

  /** Writes a name that no option may touch, such as an event's. Gives the parent of what follows. */
  writeName(name: string): WriteKey {
    const key = this.lastName.name === name ? this.lastName : findKey(name);
    if (key === undefined) this.writeStr(name);
    else this.writeKey(key);
    this.lastName = key ?? NO_KEY;
    return this.lastName;
  }

  /** Leaves room for a scalar, and gives the parent of the value. */
  protected writeUnexpectedKey(
    name: string,
    previous: WriteKey | undefined,
    parent: WriteKey,
  ): WriteKey {
    const key = this.allowsShortText === true ? learnKey(name, previous, parent) : undefined;
    if (key === undefined) this.writeLimitedStr(name);
    else this.writeKey(key);
    this.reserve(SCALAR_ROOM);
    return key ?? NO_KEY;
  }

  private writeKey(key: WriteKey): void {
    const at = this.reserve(KEY_ROOM);
    this.position = key.put(this.view, at);
  }

  writeLimitedStr(text: string): void {
    checkLength(this.writeStr(text), this.settings.maxStrLength, "Str");
  }

  startMap(size: number): void {
    checkLength(size, this.settings.maxMapLength, "Map");
    this.writeMapHeader(size);
  }

  startBin(size: number): void {
    const { oldSpec, maxStrLength, maxBinLength } = this.settings;
    checkLength(size, oldSpec ? maxStrLength : maxBinLength, oldSpec ? "Str" : "Bin");
    if (oldSpec) this.writeStrHeader(size);
    else this.writeBinHeader(size);
  }

  startExt(type: number, size: number): void {
    checkLength(size, this.settings.maxExtLength, "Ext");
    this.writeExtHeader(type, size);
  }
}

export function isScalar(value: unknown): value is number | string | boolean {
  return typeof value === "number" || typeof value === "string" || typeof value === "boolean";
}
