import {
  bytesOf,
  checkDepth,
  checkLength,
  type Extension,
  Fault,
  fail,
  type Handler,
  inOrder,
  quote,
  readPayload,
  type ValueReader,
  type ValueWriter,
  whileWriting,
  writePayload,
} from "../codec/internal.js";
import { readContainer } from "./collections.js";

/** A class whose instances are `T`, even an abstract one or one with a private constructor. */
type Class<T> = { prototype: T; name: string } | (abstract new (...args: never[]) => T);

/** Which values an extension claims. */
type Claim<T> = {
  /** The ext code: 0 to 127, or -1 to take over timestamps. */
  type: number;
} & (
  | {
      /** Claims its instances and its subclasses'. The nearest registered class wins. */
      class: Class<T>;
      test?: never;
    }
  | {
      /** Claims what passes. It is called for every value but `null`, `undefined` and keys. */
      test: ((value: unknown) => value is T) | ((value: unknown) => boolean);
      class?: never;
    }
);

interface BytesForm<T, Context> {
  encode: (value: T, context: Context) => Uint8Array;
  /** `bytes` is a view of the input, unless `copyBinary` is set. They come from the peer. */
  decode: (bytes: Uint8Array, context: Context) => T;
}

interface ValueForm<T, Data, Context> {
  /** The result is written with the same extensions, so it may hold other registered types. */
  serialize: (value: T, context: Context) => Data;
  /** `data` has the type that `serialize` gives, but comes from the peer: check it. */
  deserialize: (data: NoInfer<Data>, context: Context) => NoInfer<T>;
}

/** No value has this type. Its name puts the remedy in the compiler's error. */
interface PrivateFieldsNeedSerialize {
  readonly useSerializeAndDeserialize: never;
}

interface FieldsForm<T> {
  /** Arrives as an object of the class with these set. The constructor does not run. */
  fields: readonly ((keyof NoInfer<T> & string) | PrivateFieldsNeedSerialize)[];
  /** `"map"` (default) sends the names. `"array"` does not, so only add fields at its end. */
  layout?: "map" | "array";
}

/** Anything. Naming a tuple makes TypeScript infer `[number, string]` from an array literal. */
type Serialized = [] | NonNullable<unknown> | null | undefined;

type Spec = { type: number; class?: Class<unknown>; test?: (value: unknown) => boolean } & Partial<
  BytesForm<unknown, unknown> & ValueForm<unknown, unknown, unknown> & FieldsForm<never>
>;
type Form = (context: unknown) => Pick<Handler, "write" | "read" | "showsPayload">;

/** Registers a type, as a value that the codec writes for it. */
export function extension<T, Data extends Serialized, Context = unknown>(
  spec: Claim<T> & ValueForm<T, Data, Context>,
): Extension<Context>;
/** Registers a type, as bytes that you write and read. */
export function extension<T, Context = unknown>(
  spec: Claim<T> & BytesForm<T, Context>,
): Extension<Context>;
/** Registers the values that pass a test, as a list of their fields. */
export function extension<T>(spec: Claim<T> & { class?: never } & FieldsForm<T>): Extension;
// With more than three overloads, TypeScript reports a mistake against the last alone.
/** Registers a class, as a list of its fields. */
export function extension<T>(spec: Claim<T> & FieldsForm<T>): Extension;
export function extension(given: object): Extension {
  const spec = given as Spec;
  const { type, class: claimed, test } = spec;
  if (typeof (claimed ?? test) !== "function" || (claimed && (test || !claimed.prototype))) {
    throw new TypeError("An extension needs either a class or a test function");
  }
  const form = formOf(spec);
  const claim = claimed ? { classes: [claimed as never] } : { test };
  return (context) => ({ type, ...claim, ...form(context) });
}

function formOf(spec: Spec): Form {
  const { type: _type, class: _class, test: _test, ...rest } = spec;
  const names = Object.keys(rest).sort().join();
  const callable = Object.values(rest).every((member) => typeof member === "function");
  if (callable && names === "decode,encode") return bytesForm(spec as never);
  if (callable && names === "deserialize,serialize") return valueForm(spec as never);
  if (names === "fields" || names === "fields,layout") return fieldsForm(spec);
  throw new TypeError(
    `An extension takes the functions encode and decode, or serialize and deserialize, or fields and layout; got ${quote(names)}`,
  );
}

function bytesForm({ type, encode, decode }: { type: number } & BytesForm<unknown, unknown>): Form {
  return (context) => ({
    write(writer: ValueWriter, value: unknown, depth: number): void {
      // The callbacks may call the codec again, so this counts as a level too.
      checkDepth(depth, writer.settings);
      const bytes =
        bytesOf(encode(value, context)) ??
        fail("EXTENSION_FAILED", `encode of extension ${type} must return a Uint8Array`);
      writer.startExt(type, bytes.length);
      writer.writeBytes(bytes);
    },
    read(reader: ValueReader, size: number, depth: number): unknown {
      checkDepth(depth, reader.settings);
      return decode(reader.readOwnBytes(size), context);
    },
  });
}

function valueForm(spec: { type: number } & ValueForm<unknown, unknown, unknown>): Form {
  const { type, serialize, deserialize } = spec;
  return (context) => ({
    showsPayload: true,
    write(writer: ValueWriter, value: unknown, depth: number): void {
      writePayload(writer, type, value, depth, writeValue, serialize(value, context));
    },
    read: (reader: ValueReader, size: number, depth: number) =>
      deserialize(readPayload(reader, size, depth, readValue), context),
  });
}

function fieldsForm({ type, class: claimed, fields: given, layout = "map" }: Spec): Form {
  const fields = Array.isArray(given) ? ([...given] as string[]) : [];
  if (
    !Array.isArray(given) ||
    fields.some((field) => typeof field !== "string" || field === "__proto__") ||
    (layout !== "map" && layout !== "array")
  ) {
    throw new TypeError('fields must be a list of property names, and layout "map" or "array"');
  }
  const hidden = fields.find((field) => field.startsWith("#"));
  if (hidden) {
    throw new TypeError(
      `fields cannot reach the private field ${quote(hidden)}; use serialize and deserialize`,
    );
  }
  const prototype = claimed ? claimed.prototype : Object.prototype;

  function writeFields(writer: ValueWriter, value: Record<string, unknown>, depth: number): void {
    // The payload has an owner of its own, or it would be taken for a cycle back to the value.
    if (layout === "array") {
      writeFieldList(writer, value, fields, depth);
      return;
    }
    const names = inOrder(writer, [...fields]);
    writer.writeEntries(names, {}, depth, (index) => value[names[index] as string]);
  }

  return () => ({
    write(writer: ValueWriter, value: Record<string, unknown>, depth: number): void {
      writePayload(writer, type, value, depth, writeFields, value);
    },
    read(reader: ValueReader, size: number, depth: number): unknown {
      const data = readPayload(reader, size, depth, readFields);
      const instance = reader.instanceOf?.(prototype) ?? Object.create(prototype);
      // Either layout is read, so a type can change from one to the other.
      for (let index = 0; index < fields.length; index++) {
        const field = fields[index] as string;
        const isList = Array.isArray(data);
        if (!(isList ? index < data.length : data.has(field))) continue;
        try {
          instance[field] = isList ? data[index] : data.get(field);
        } catch (cause) {
          if (!(cause instanceof TypeError)) throw cause;
          const problem = `the field ${quote(field)} of extension ${type} cannot be set, as with a getter alone; use serialize and deserialize`;
          throw new Fault("EXTENSION_FAILED", problem, { cause });
        }
      }
      return instance;
    },
  });
}

/** Fields that are undefined at the end are left out, so such a field waits for the next that is not. */
function writeFieldList(
  writer: ValueWriter,
  value: Record<string, unknown>,
  fields: string[],
  depth: number,
): void {
  writer.enter({}, depth);
  const mark = writer.advance(1) - writer.start;
  let length = 0;
  for (const [index, field] of fields.entries()) {
    try {
      const item = value[field];
      if (item === undefined) continue;
      for (; length <= index; length++)
        writer.writeValue(length < index ? undefined : item, depth + 1, length);
    } catch (thrown) {
      throw whileWriting(thrown, undefined, index);
    }
  }
  checkLength(length, writer.settings.maxArrayLength, "Array");
  const end = writer.mark();
  writer.writeArrayHeader(length);
  writer.moveHeader(end, mark, 1);
}

function writeValue(writer: ValueWriter, data: unknown, depth: number): void {
  // The app's callbacks may reuse or change their data, and must never see it half built.
  if (writer.writeApart) writer.writeApart(data, depth);
  else writer.writeValue(data, depth);
}

function readValue(reader: ValueReader, depth: number): unknown {
  return reader.readApart ? reader.readApart(depth) : reader.readValue(depth);
}

function readFields(reader: ValueReader, depth: number): unknown[] | Map<unknown, unknown> {
  return (
    readContainer(reader, depth) ??
    fail("INVALID_EXTENSION", "the payload of a type with fields must be a map or an array")
  );
}
