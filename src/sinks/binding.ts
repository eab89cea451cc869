import { DefinitionError, show } from "../support/errors.ts";

/** Checks at start-up that `pick` is a function, and at each delivery that it gives a binding that has `method`. */
export function bindingOf<Env, Binding>(
  sink: string,
  pick: (env: Env) => Binding,
  method: keyof Binding,
): (env: Env) => Binding {
  if (typeof pick !== "function") {
    throw new DefinitionError(`${sink} takes a function such as (env) => env.MY_BINDING, not ${show(pick)}`);
  }
  return (env) => {
    const binding = pick(env);
    if (typeof binding?.[method] === "function") return binding;
    throw new Error(`the ${sink} sink's binding is missing or of another kind; declare it in wrangler.toml`);
  };
}
