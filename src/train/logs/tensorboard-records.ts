// TensorBoard's file format: protobuf Event messages, each framed by its length and two checksums.
import protobuf from "protobufjs";

export type Setting = string | number | boolean;

// Only the fields that are written. Members of a oneof are encoded even when they are zero, as TensorBoard needs.
const { root } = protobuf.parse(`
  syntax = "proto3";
  message Event {
    double wallTime = 1;
    int64 step = 2;
    oneof what { string fileVersion = 3; Summary summary = 5; SessionLog sessionLog = 7; }
  }
  message SessionLog { int32 status = 1; }
  message Summary { repeated Value value = 1; }
  message Value {
    string tag = 1;
    Metadata metadata = 9;
    oneof kind { float simpleValue = 2; Tensor tensor = 8; }
  }
  message Metadata { PluginData pluginData = 1; }
  message PluginData { string pluginName = 1; bytes content = 2; }
  message Tensor { int32 dtype = 1; Shape shape = 2; repeated bytes stringVal = 8; }
  message Shape { repeated Dimension dim = 2; }
  message Dimension { int64 size = 1; }
  message HParams { SessionStart sessionStart = 3; }
  message SessionStart { map<string, Setting> hparams = 1; double startTimeSecs = 5; }
  message Setting { oneof kind { double number = 2; string string = 3; bool boolean = 4; } }
`);

const [FLOAT_TYPE, STRING_TYPE, SESSION_START] = [1, 7, 1];

const encode = (type: string, message: object): Uint8Array => root.lookupType(type).encode(message).finish();

const CRC_TABLE = Uint32Array.from({ length: 256 }, (_, crc) => {
  for (let bit = 0; bit < 8; bit++) crc = crc & 1 ? (crc >>> 1) ^ 0x82f63b78 : crc >>> 1;
  return crc;
});

/** CRC-32C, rotated and offset as TensorFlow's record files have it. */
export function maskedCrc(bytes: Uint8Array): number {
  const crc = ~bytes.reduce((state, byte) => CRC_TABLE[(state ^ byte) & 255] ^ (state >>> 8), ~0);
  return (((crc >>> 15) | (crc << 17)) + 0xa282ead8) >>> 0;
}

/** One framed Event. `content` comes from the functions below. */
export function eventRecord(unixSeconds: number, step: number | undefined, content: object): Buffer {
  const data = encode("Event", { wallTime: unixSeconds, step, ...content });
  const record = Buffer.alloc(data.length + 16);
  record.writeBigUInt64LE(BigInt(data.length));
  record.writeUInt32LE(maskedCrc(record.subarray(0, 8)), 8);
  record.set(data, 12);
  record.writeUInt32LE(maskedCrc(data), 12 + data.length);
  return record;
}

/** As much of an Event as reading scalars back needs. */
export interface DecodedEvent {
  step: number;
  sessionLog?: object;
  summary?: { value?: { tag: string; simpleValue?: number }[] };
}

/** The events of a file, up to the first that is cut short or damaged. */
export function* decodeEvents(file: Buffer): Iterable<DecodedEvent> {
  const type = root.lookupType("Event");
  for (let at = 0; at + 16 <= file.length;) {
    const end = at + 12 + Number(file.readBigUInt64LE(at));
    const data = file.subarray(at + 12, end);
    if (end + 4 > file.length || file.readUInt32LE(end) !== maskedCrc(data)) return;
    yield { step: 0, ...type.toObject(type.decode(data), { longs: Number }) };
    at = end + 4;
  }
}

export const fileVersion = (): object => ({ fileVersion: "brain.Event:2" });

/** Tells readers to drop what earlier files hold from this event's step on. */
export const sessionStart = (): object => ({ sessionLog: { status: SESSION_START } });

export function scalarSummary(values: Readonly<Record<string, number>>): object {
  return { summary: { value: Object.entries(values).map(([tag, simpleValue]) => ({ tag, simpleValue })) } };
}

export function textSummary(tag: string, markdown: string): object {
  const tensor = { dtype: STRING_TYPE, shape: {}, stringVal: [Buffer.from(markdown)] };
  return { summary: { value: [{ tag, metadata: { pluginData: { pluginName: "text" } }, tensor }] } };
}

export function hparamsSummary(settings: Readonly<Record<string, Setting>>, startTimeSecs: number): object {
  const hparams = Object.fromEntries(
    Object.entries(settings).map(([name, value]) => [name, { [typeof value]: value }]),
  );
  const pluginData = {
    pluginName: "hparams",
    content: encode("HParams", { sessionStart: { hparams, startTimeSecs } }),
  };
  const tensor = { dtype: FLOAT_TYPE, shape: { dim: [{}] } };
  return { summary: { value: [{ tag: "_hparams_/session_start_info", metadata: { pluginData }, tensor }] } };
}
