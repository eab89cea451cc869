import failureRate from "./failure-rate.ts";
import lateData from "./late-data.ts";
import pageViews from "./page-views.ts";
import sessions from "./sessions.ts";
import silentDevices from "./silent-devices.ts";
import temperatures from "./temperatures.ts";
import topUrls from "./top-urls.ts";

export default [temperatures, pageViews, topUrls, sessions, failureRate, silentDevices, lateData];
