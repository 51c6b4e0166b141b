/**
 * The range coder codes one binary decision at a time, each by a cell of the model:
 *
 *     | the chance of a 0, in 4,096ths: 12 bits | how often it has been used, up to 15: 4 bits |
 *
 * The savings that this module's comments give were measured on fourteen streams and ten first states that
 * are in no benchmark. A third remembered copy, finer contexts and finer chances each saved under 0.5%.
 */
import { Mode, type State } from "./format.js";

export const enum Coder {
  CountBits = 4,
  ChanceBits = 12,
  /** A range that is below this takes in a byte. So it stays under 2^30, and a small integer on every engine. */
  LeastRange = 2 ** 22,
  /** A uniform choice among more values is made in two parts. */
  MostChoices = 4096,
  /** A number is its count of bits in unary, and then those bits, which have cells only up to this count. */
  ModelledBits = 5,
  MostBits = 24,
  /** The bytes that a reader takes past the end are zeros, which a writer leaves out. */
  ImpliedZeros = 3,
}

/** The cells that one context takes. */
const enum Width {
  Number = 88,
  Mode = 8,
  Byte = 256,
}

/** The first cell of each group of contexts. */
export const enum Cell {
  /** 11 numbers. */
  Literals = 0,
  /** 9 numbers. */
  Length = 968,
  Size = 1760,
  AlignedSource = 1848,
  SeekSource = 1936,
  Distance = 2024,
  Shift = 2112,
  Change = 2200,
  /** 18 modes. */
  Mode = 2288,
  Digits = 2432,
  Raw = 2440,
  Difference = 2441,
  /** 11 bytes. */
  Byte = 2697,
}

/** A cell learns quickly while it has seen little. Its chance stays between 16 and 4,080. */
export function learn(cell: number, bit: number): number {
  const count = cell & 15;
  const change = (4080 - (4064 & -bit) - (cell >> Coder.CountBits)) >> (32 - Math.clz32(count + 2));
  return cell + (change << Coder.CountBits) + ((count - 15) >>> 31);
}

export function literalsCell(state: Mode | State, lastByte: number): number {
  return Cell.Literals + Width.Number * (state < Mode.Decimal ? lastByte >> 5 : state + 2);
}

export function modeCell(state: Mode | State, literals: number): number {
  return Cell.Mode + Width.Mode * (2 * state + +(literals > 0));
}

export function lengthCell(mode: Mode, literals: number): number {
  return Cell.Length + Width.Number * (mode === Mode.Same ? Math.min(literals, 3) : mode + 3);
}

/** Whether the last copy kept about its place. The next literal is then most often a changed number, and is coded as a difference, which saves 3%. */
export function isInStep(state: Mode | State): boolean {
  return state < Mode.Seek;
}

/** The cells for a literal, by the byte before it. Spaces, vowels and digits each have their own. */
export const BYTE_CELLS: Uint16Array = /* @__PURE__ */ new Uint16Array(Width.Byte).map(
  (_, byte) => {
    const at = " aeiou0123456789".indexOf(String.fromCharCode(byte));
    return Cell.Byte + Width.Byte * (at < 0 ? byte >> 5 : at < 1 ? 8 : at < 6 ? 9 : 10);
  },
);

/**
 * Where every model starts, which matters most for a broadcast, since that has a new model. A letter is
 * one cell, whose odds of a 0 double with each letter from `a`, 1:16. A number is a run of even odds.
 */
const PRIOR =
  "cgi23heih84f61dgh23bebei60g22f63h25h85hehh58dg24f62h86gg86i87i87abeg24d4iiaei50addc22g3g11h45b29a57cc26ceb57bd86b87abccfhi25g8fgeec10ieeai3aa8ieb11aceeg21cef59ac86i87abdddd20cef59accddeeg18f61accccccc80abbc84aaabbccceg79cdaaeiefgeibea10geheea3i13dedaaiieefehbiaecehaeheeceghegaeaeieedeeciiheceehgiha3geei4aea3a9ieeia13baieiehfiaieebi6ah14bg30c64a384heeab3cef7h3h12heeh32i5i65i112gc254hdgaach3geg5g3h12ibei4deei4c19i16ghdchh49i31aececeebh3b68d255gc766iceac5f11i152a80iceaa13g3i12iaei5bfi24i15c3cf50i31a6hheg70ifeacaeecci6agebi14aei3i31deei7a63ai21ieeaeei77";

export const FIRST_MODEL: Uint16Array = /* @__PURE__ */ (() =>
  Uint16Array.from(
    PRIOR.replace(/\d+/g, (run) => "e".repeat(+run)),
    (letter) => ((4096 / (1 + 32 / (2 << (letter.charCodeAt(0) - 97)))) << Coder.CountBits) + 2,
  ))();
