/**
 * Most packets are small events, where the map's own keys are half the bytes. So they are written
 * and matched as big-endian words: `type`, a type, `nsp`, "/", `data`.
 */
export const enum Word {
  /** `a4 "typ"` */
  First = 0xa4747970 | 0,
  /** `"e"`, a type of 0, `a3 "n"` */
  Second = 0x6500a36e,
  /** `"sp"`, `a1 "/"` */
  Third = 0x7370a12f,
  /** `"data"`, which comes after its header */
  Data = 0x64617461,
}
