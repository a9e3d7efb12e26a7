// What the bundler gives as text.

declare module "hvq-worker" {
  const source: string;
  export default source;
}

declare module "*.css" {
  const rules: string;
  export default rules;
}
