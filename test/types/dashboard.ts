// What the dashboard's page expects of the API must be what the API gives.

import type * as Page from "../../src/dashboard/page/shapes.ts";
import type { WatchedStatus } from "../../src/edge/monitoring/watched-status.ts";
import type { Acknowledgement } from "../../src/ingest/acknowledgement.ts";
import type { PipelineDescription } from "../../src/pipeline/description.ts";

declare const served: [PipelineDescription, WatchedStatus["status"], Acknowledgement];

served satisfies [Page.Description, Page.Status, Page.Acknowledgement];
