// The program of an evaluation's worker process.
import { openBench } from "./bench.js";
import { serveJobs } from "./process-pool.js";

serveJobs(openBench);
