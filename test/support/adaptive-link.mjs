// A real Socket.IO server's adaptive encoder and a client's decoder, with no network between them.
// It is for what needs millions of frames: the fuzzer, the property tests and the codec benchmark.
import { EventEmitter } from "node:events";
import { Server } from "socket.io";
import { decode, encode } from "sockpack/codec";
import { accelerate, serveAdaptive } from "sockpack/server";

/** A client's two halves, which have made their offer. */
export function adaptiveClient(parser) {
  const [encoder, decoder] = [new parser.Encoder(), new parser.Decoder()];
  const [offer] = encoder.encode({ type: 0, nsp: "/" });
  let decoded;
  decoder.on("decoded", (packet) => (decoded = packet));
  return {
    offer,
    decoder,
    /** The last packet in these frames, if they have one. */
    decode(frames) {
      decoded = undefined;
      for (const frame of frames) decoder.add(frame);
      return decoded;
    },
  };
}

export function adaptiveServer(parser, options, serve = serveAdaptive) {
  const io = new Server({ parser });
  serve(io, parser, options);
  const engine = Object.assign(new EventEmitter(), { clients: {} });
  io.bind(engine);
  // Socket.IO's own listener would start a session.
  engine.off("connection", engine.listeners("connection").at(-1));

  /** `encode` gives the frames that this connection is sent for a packet. `version` replaces the one that it offers. */
  return function connect(clientParser = parser, version = undefined) {
    const client = adaptiveClient(clientParser);
    let frames;
    // A polling transport whose client is always waiting.
    const send = (packets) => frames.push(...packets.map(({ data }) => data));
    const connection = Object.assign(new EventEmitter(), {
      readyState: "open",
      server: engine,
      transport: { name: "polling", writable: true, send },
      writeBuffer: [],
      onClose() {},
      flush: () => connection.transport.send(connection.writeBuffer.splice(0)),
      write(data) {
        connection.writeBuffer.push({ type: "message", data });
        connection.flush();
      },
    });
    // The codec's benchmark times no queue for a peer, and so a link without deltas has none either.
    if (serve === serveAdaptive)
      Object.assign(connection, { flush: undefined, write: (frame) => frames.push(frame) });
    engine.emit("connection", connection);
    const offer = version ? encode({ ...decode(client.offer), adaptive: version }) : client.offer;
    connection.emit("data", offer);
    return {
      ...client,
      close: () => Object.assign(connection, { readyState: "closed" }).emit("close"),
      encode(packet) {
        frames = [];
        connection.write(io.encoder.encode(packet)[0]);
        return frames;
      },
    };
  };
}

/** The same under `accelerate`, and so with deltas. */
export function deltaServer(parser, options) {
  return adaptiveServer(parser, options, (io) => {
    serveAdaptive(io, parser, options);
    accelerate(io);
  });
}
