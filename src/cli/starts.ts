/** What `tidegate init` can begin with. Each has a folder in `template/starts`, apart from the smallest. */
export interface Start {
  /** Ends the README's first sentence. */
  does: string;
  /** The pipeline that is posted to, and an event for it as source text. */
  input: string;
  event: string;
  /** The arguments of `tidegate run` after the module. */
  sample: string;
}

export const SMALLEST: Start = {
  does: "turns temperature readings into one result for each sensor and minute",
  input: "temperatures",
  event: '{ sensor: "attic", at: Date.now(), celsius: 21 }',
  sample: "readings.csv",
};

export const STARTS: Record<string, Start> = {
  site: {
    does: "turns page views into each page's hours and each visitor's visits",
    input: "views",
    event: '{ page: "/", visitor: "a", at: Date.now() }',
    sample: "views.csv --pipeline pages",
  },
  fleet: {
    does: "turns pumps' readings into litres, mean pressure and running time by the hour",
    input: "pumps",
    event: '{ pump: "north", at: Date.now(), litres: 100 }',
    sample: "readings.csv",
  },
  billing: {
    does: "turns charges into each customer's exact monthly bill",
    input: "bills",
    event: '{ id: "1", customer: "a", at: Date.now(), amount: "0.10" }',
    sample: "charges.csv",
  },
};
