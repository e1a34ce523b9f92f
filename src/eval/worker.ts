// The program of an evaluation's worker process.
import { openBench } from "./benches/bench.js";
import { serveJobs } from "../core/workers/process-pool.js";

serveJobs(openBench);
