// Counts what Cloudflare would bill. Local workerd runs every object in one isolate, so one tally sees them all.
import { createWorker } from "tidegate/worker";
import { MESSAGES_A_REQUEST } from "../../src/support/prices.ts";

const meter = { workerRequests: 0, objectRequests: 0, rowsWritten: 0, rowsRead: 0 };

function metered(Class) {
  return class extends Class {
    constructor(ctx, env) {
      super(ctx, env);
      const { storage } = ctx;
      const exec = storage.sql.exec.bind(storage.sql);
      storage.sql.exec = (...query) => {
        const cursor = exec(...query);
        const rows = cursor.toArray();
        meter.rowsWritten += cursor.rowsWritten;
        meter.rowsRead += cursor.rowsRead;
        return { toArray: () => rows, rowsWritten: cursor.rowsWritten };
      };
      for (const name of ["setAlarm", "deleteAlarm"]) {
        const method = storage[name].bind(storage);
        storage[name] = (...args) => {
          meter.rowsWritten++;
          return method(...args);
        };
      }
    }

    call(method, args) {
      meter.objectRequests++;
      return super.call(method, args);
    }

    fetch(request) {
      meter.objectRequests++;
      return super.fetch(request);
    }

    webSocketMessage(socket, message) {
      meter.objectRequests += 1 / MESSAGES_A_REQUEST;
      return super.webSocketMessage(socket, message);
    }

    alarm(info) {
      meter.objectRequests++;
      return super.alarm(info);
    }
  };
}

export function createMeteredWorker(pipelines) {
  const { app, ...made } = createWorker(pipelines);
  return {
    WindowShard: metered(made.WindowShard),
    WatermarkCoordinator: metered(made.WatermarkCoordinator),
    ResultFeed: metered(made.ResultFeed),
    app: {
      fetch(request, env, ctx) {
        if (request.url.endsWith("/meter")) return Response.json(meter);
        meter.workerRequests++;
        return app.fetch(request, env, ctx);
      },
    },
  };
}
