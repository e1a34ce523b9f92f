// TensorBoard's file format: protobuf Event messages, each framed by its length and two checksums.
import protobuf from "protobufjs";
import { sum } from "../../core/statistics.js";

export type Setting = string | number | boolean;

/** Of the HParams tab: the tags of scalars, and the settings with their types. */
export interface Columns {
  metrics: readonly string[];
  settings: Readonly<Record<string, keyof typeof SETTING_TYPES>>;
}

export interface Picture {
  png: Uint8Array;
  width: number;
  height: number;
}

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
    oneof kind { float simpleValue = 2; Image image = 4; Histogram histo = 5; Tensor tensor = 8; }
  }
  message Image { int32 height = 1; int32 width = 2; int32 colorspace = 3; bytes png = 4; }
  message Histogram {
    double min = 1; double max = 2; double num = 3; double sum = 4; double sumSquares = 5;
    repeated double bucketLimit = 6; repeated double bucket = 7;
  }
  message Metadata { PluginData pluginData = 1; }
  message PluginData { string pluginName = 1; bytes content = 2; }
  message Tensor { int32 dtype = 1; Shape shape = 2; repeated bytes stringVal = 8; }
  message Shape { repeated Dimension dim = 2; }
  message Dimension { int64 size = 1; }
  message HParams { Experiment experiment = 2; SessionStart sessionStart = 3; }
  message Experiment { repeated SettingInfo hparamInfos = 4; repeated MetricInfo metricInfos = 5; }
  message SettingInfo { string name = 1; int32 type = 4; }
  message MetricInfo { MetricName name = 1; }
  message MetricName { string tag = 2; }
  message SessionStart { map<string, Setting> hparams = 1; double startTimeSecs = 5; }
  message Setting { oneof kind { double number = 2; string string = 3; bool boolean = 4; } }
`);

const [FLOAT_TYPE, STRING_TYPE, SESSION_START] = [1, 7, 1];
const RGB = 3;
const SETTING_TYPES = { string: 1, boolean: 2, number: 3 };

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

export function imageSummary(tag: string, picture: Picture): object {
  return { summary: { value: [{ tag, image: { ...picture, colorspace: RGB } }] } };
}

/** Of finite values, in buckets whose edges are multiples of `width`. */
export function histogramSummary(tag: string, values: readonly number[], width: number): object {
  const indices = values.map((value) => Math.floor(value / width));
  const first = Math.min(...indices);
  const bucket = new Array<number>(Math.max(...indices) - first + 1).fill(0);
  for (const index of indices) bucket[index - first]++;
  const bucketLimit = bucket.map((_, i) => (first + i + 1) * width);
  const moments = { num: values.length, sum: sum(values), sumSquares: sum(values.map((value) => value ** 2)) };
  const histo = { min: Math.min(...values), max: Math.max(...values), ...moments, bucketLimit, bucket };
  return { summary: { value: [{ tag, histo }] } };
}

function hparamsValue(name: string, content: object): object {
  const pluginData = { pluginName: "hparams", content: encode("HParams", content) };
  const tensor = { dtype: FLOAT_TYPE, shape: { dim: [{}] } };
  return { summary: { value: [{ tag: `_hparams_/${name}`, metadata: { pluginData }, tensor }] } };
}

export function hparamsSummary(settings: Readonly<Record<string, Setting>>, startTimeSecs: number): object {
  const hparams = Object.fromEntries(
    Object.entries(settings).map(([name, value]) => [name, { [typeof value]: value }]),
  );
  return hparamsValue("session_start_info", { sessionStart: { hparams, startTimeSecs } });
}

export function columnsSummary({ metrics, settings }: Columns): object {
  const hparamInfos = Object.entries(settings).map(([name, type]) => ({ name, type: SETTING_TYPES[type] }));
  return hparamsValue("experiment", {
    experiment: { hparamInfos, metricInfos: metrics.map((tag) => ({ name: { tag } })) },
  });
}
