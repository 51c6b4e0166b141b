/** What one Decoder emits for a frame. */
export function readFrame(parser, frame, decoder = new parser.Decoder()) {
  let packet = null;
  decoder.once("decoded", (decoded) => {
    packet = decoded;
  });
  try {
    decoder.add(frame);
  } finally {
    decoder.off("decoded");
  }
  return packet;
}

export function frameOf(parser, packet) {
  return new parser.Encoder().encode(packet)[0];
}

export function event(...data) {
  return { type: 2, nsp: "/", data };
}
