// The program of a recording's worker process.
import { serveJobs } from "../../core/workers/process-pool.js";
import { openRecorder } from "./record.js";

serveJobs(openRecorder);
