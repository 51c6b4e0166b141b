/** Reading under the options, for all that holds no other value: integers, text and binary. */
import type { Settings } from "../options.js";
import { checkLength, checkTextSize } from "../refusals.js";
import { ByteReader } from "../wire/byte-reader.js";
import { Longest } from "../wire/formats.js";
import { allocate, platformView } from "../wire/platform.js";
import { utf8Bytes } from "../wire/utf8.js";
import { NO_KEY, type ReadKey, readCacheableKey } from "./key-cache.js";
import { TextWindow } from "./text-window.js";

/** Names, such as an event's, are cached as keys, at a place that no key has. */
const NAME_PLACE = -1;
/** The largest limit that the engine compares as a small integer. Larger ones take the full check. */
export const SMALL_INTEGER = 2 ** 30 - 1;

/** When the app may be given views of the input. Each value is the most times that its buffer may be as long. */
export const enum Views {
  /** The input is still in use, as in a history of deltas. */
  None = 0,
  /** Other messages may be in the buffer. */
  OfOwnBuffer = 1,
  /** A view would keep the whole buffer alive. */
  OfSnugBuffer = 8,
  OfAnyBuffer = 2 ** 30 - 1,
}

export class ScalarReader extends ByteReader {
  views: Views = Views.OfAnyBuffer;
  protected readonly textWindow = new TextWindow(this);
  /** Whether the limit on strings is one that no cached key can be over. */
  protected readonly allowsCachedKeys: boolean;
  private readonly longestUncheckedStr: number;
  private lastName = NO_KEY;

  constructor(readonly settings: Settings) {
    super();
    // A byte that is not UTF-8 grows to three when the text is written again.
    const longestSafeText = Math.min(Math.floor(settings.maxStrLength / 3), SMALL_INTEGER);
    this.longestUncheckedStr = settings.rawStrings ? -1 : longestSafeText;
    this.allowsCachedKeys = longestSafeText >= Longest.Uint8;
  }

  override unload(): void {
    super.unload();
    this.textWindow.clear();
    this.views = Views.OfAnyBuffer;
  }

  /** Reads a short string by no option, as the parent of what follows. Else it reads nothing. */
  readName(): ReadKey | undefined {
    if (this.lastName.skipIfNext(this)) return this.lastName;
    const name = readCacheableKey(this, this.textWindow, NAME_PLACE, 0);
    if (name?.isCached()) this.lastName = name;
    return name;
  }

  protected readInt64(isSigned: boolean, form: Settings["int64"]): unknown {
    const at = this.position;
    const rounded = this.readRoundedInt64(isSigned);
    if (form === "number" || (form !== "bigint" && Number.isSafeInteger(rounded))) return rounded;
    const exact = isSigned ? this.view.getBigInt64(at) : this.view.getBigUint64(at);
    return form === "string" ? this.checkText(String(exact)) : exact;
  }

  protected floatOrNull(value: number): number | null {
    if (this.settings.values === "typed") return value;
    // Adding 0 turns -0 into 0.
    return Number.isFinite(value) ? value + 0 : null;
  }

  protected dateOrText(date: Date): Date | string {
    return this.settings.values === "typed" ? date : this.checkText(date.toJSON());
  }

  protected readString(size: number): unknown {
    if (size <= this.longestUncheckedStr) return this.readText(size);
    checkLength(size, this.settings.maxStrLength, "Str");
    return this.settings.rawStrings ? this.readBinary(size) : this.checkText(this.readText(size));
  }

  /** Text that is not in this message, as `readString` would give it. */
  protected textOrRaw(text: string): unknown {
    this.checkText(text);
    if (this.settings.rawStrings === false) return text;
    return this.asBinary(new Uint8Array(utf8Bytes(text)));
  }

  protected readText(size: number): string {
    return this.textWindow.read(this.advance(size), this.position);
  }

  /** Holds text to the limit as it would be written again. */
  protected checkText(text: string): string {
    checkTextSize(text, this.settings.maxStrLength, "Str");
    return text;
  }

  protected readBin(size: number): unknown {
    checkLength(size, this.settings.maxBinLength, "Bin");
    return this.readBinary(size);
  }

  private readBinary(size: number): unknown {
    const isBuffer = this.settings.binary === "ArrayBuffer";
    return this.asBinary(isBuffer ? this.readBytes(size).slice() : this.readOwnBytes(size));
  }

  protected asBinary(bytes: Uint8Array): unknown {
    const { binary } = this.settings;
    if (binary === undefined) return platformView(bytes.buffer, bytes.byteOffset, bytes.length);
    return binary === "ArrayBuffer" ? bytes.buffer : bytes;
  }

  readOwnBytes(size: number): Uint8Array {
    if (this.settings.copyBinary) return this.readBytes(size).slice();
    const { input } = this;
    // One copy serves all the views of this message.
    if (input.length * this.views < input.buffer.byteLength) {
      this.input = allocate(input.length);
      this.input.set(input);
    }
    this.views = Views.OfAnyBuffer;
    return this.readBytes(size);
  }
}
