/** Reads as much of the zip format as a zipped HAR needs: https://pkware.cachefly.net/webdocs/casestudies/APPNOTE.TXT */
import zlib from "node:zlib";
import { quoted } from "../../inspect/quoting.js";
import { UsageError } from "../command.js";

const FILE_SIGNATURE = "PK\x03\x04";
const END_SIGNATURE = "PK\x05\x06";

/** Offsets in the record at the end, in an entry of the directory, and in a file's own header. */
const enum End {
  Count = 10,
  Directory = 16,
}
const enum Entry {
  Method = 10,
  Checksum = 16,
  PackedSize = 20,
  NameLength = 28,
  ExtraLength = 30,
  CommentLength = 32,
  Header = 42,
  Name = 46,
}
const enum Header {
  NameLength = 26,
  ExtraLength = 28,
  Name = 30,
}

/** Any other method is taken for deflate. If it is not, or the file is encrypted, unpacking fails. */
const STORED = 0;
/** A count of all ones stands for one that only Zip64's own records hold. */
const ZIP64_COUNT = 0xffff;

export function isZip(bytes: Buffer): boolean {
  return [FILE_SIGNATURE, END_SIGNATURE].includes(bytes.toString("latin1", 0, 4));
}

/** Each file by its name. It is unpacked only when it is asked for, to at most `longest` bytes. */
export function filesIn(zip: Buffer, longest: number): Map<string, () => Buffer> {
  const files = new Map<string, () => Buffer>();
  try {
    const end = zip.subarray(zip.lastIndexOf(END_SIGNATURE));
    const count = end.readUInt16LE(End.Count);
    if (count === ZIP64_COUNT) throw new RangeError();
    for (let index = 0, at = end.readUInt32LE(End.Directory); index < count; index++) {
      const entry = zip.subarray(at);
      const nameEnd = Entry.Name + entry.readUInt16LE(Entry.NameLength);
      const name = entry.toString("utf8", Entry.Name, nameEnd).replaceAll("\\", "/");
      files.set(name, () => unpack(zip, entry, name, longest));
      at +=
        nameEnd + entry.readUInt16LE(Entry.ExtraLength) + entry.readUInt16LE(Entry.CommentLength);
    }
  } catch {
    throw new UsageError("this zip is cut short, damaged or in the Zip64 format; unzip it first");
  }
  return files;
}

function unpack(zip: Buffer, entry: Buffer, name: string, longest: number): Buffer {
  try {
    const header = zip.subarray(entry.readUInt32LE(Entry.Header));
    const start =
      Header.Name +
      header.readUInt16LE(Header.NameLength) +
      header.readUInt16LE(Header.ExtraLength);
    const packed = header.subarray(start, start + entry.readUInt32LE(Entry.PackedSize));
    const bytes =
      entry.readUInt16LE(Entry.Method) === STORED
        ? packed
        : zlib.inflateRawSync(packed, { maxOutputLength: longest });
    // Node has `crc32` from version 20.15.
    if (!zlib.crc32 || zlib.crc32(bytes) === entry.readUInt32LE(Entry.Checksum)) return bytes;
  } catch {
    // The remedy is the same for every cause.
  }
  throw new UsageError(
    `${quoted(name)} in this zip is damaged, encrypted, too large or packed in a rare way; unzip it first`,
  );
}
