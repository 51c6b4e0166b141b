import { type Decoder, defaultEngine, isMap } from "../../codec/internal.js";
import { FORMAT_VERSION, OFFER_KEY } from "../../parser/packet.js";

/** Whether a client's first frame has the offer. Whether it is a valid packet is for the parser to say. */
export function offersAdaptive(frame: Uint8Array): boolean {
  try {
    return defaultEngine().read(readOffer, frame);
  } catch {
    return false;
  }
}

function readOffer(decoder: Decoder): boolean {
  if (!isMap(decoder.peekByte())) return false;
  for (let entries = decoder.readHeader(); entries > 0; entries--) {
    const key = decoder.readPlainScalar();
    // A later client still reads this version.
    if (key === OFFER_KEY) return (decoder.readPlainScalar() as number) >= FORMAT_VERSION;
    if (key === undefined) decoder.skipValue();
    decoder.skipValue();
  }
  return false;
}
