/**
 * An app may name a room by what a client sent. Adapters put rooms in JSON and in the names of
 * channels, which only strings and finite numbers survive. Other names travel as aliases.
 */
const PREFIX = "\0sockpack:";
const CONSTANTS = [null, undefined, true, false, Number.NaN, Infinity, -Infinity];
/** A room that is an object is known by its identity, so no other node has it. */
const NO_ROOM = `${PREFIX}none`;

export interface Targets {
  rooms: unknown[];
  except: unknown[];
}

export function isPortable(room: unknown): boolean {
  if (typeof room !== "string") return Number.isFinite(room);
  return !room.startsWith(PREFIX) && !/\p{Surrogate}/u.test(room);
}

export function aliasOf(room: unknown): unknown {
  if (isPortable(room)) return room;
  if (typeof room === "string") return `${PREFIX}${JSON.stringify(room)}`;
  if (typeof room === "bigint")
    return `${PREFIX}${room < 0 ? `-${(-room).toString(16)}` : `+${room.toString(16)}`}`;
  return CONSTANTS.includes(room as null) ? `${PREFIX}${room}` : NO_ROOM;
}

export function roomOf(alias: unknown): unknown {
  if (typeof alias !== "string" || !alias.startsWith(PREFIX)) return alias;
  if (alias === NO_ROOM) return {};
  const name = alias.slice(PREFIX.length);
  const constant = CONSTANTS.findIndex((value) => String(value) === name);
  if (constant >= 0) return CONSTANTS[constant];
  if (name[0] === '"') return JSON.parse(name);
  const magnitude = BigInt(`0x${name.slice(1)}`);
  return name[0] === "-" ? -magnitude : magnitude;
}

/** For the rooms that a socket is in, where `NO_ROOM` would match another object's. */
export function aliasesOfMemberships(rooms: unknown[]): unknown[] {
  return rooms.map(aliasOf).filter((alias) => alias !== NO_ROOM);
}

export function withAliases<Options extends Targets>(options: Options): Options {
  const { rooms, except } = options;
  if (rooms.every(isPortable) && except.every(isPortable)) return options;
  const aliases = rooms.map(aliasOf);
  // A broadcast to one room goes on that room's channel, and nobody listens on an alias's.
  if (aliases.length === 1 && aliases[0] !== rooms[0]) aliases.push(NO_ROOM);
  return { ...options, rooms: aliases, except: except.map(aliasOf) };
}

export function withRooms<Options extends Partial<Targets>>(options: Options): Options {
  const { rooms = [], except = [] } = options;
  return { ...options, rooms: rooms.map(roomOf), except: except.map(roomOf) };
}
