"""All that the author of an observable has to read. docs/contributing/observables.md has examples.

- `base` has the class `Observable`, and what it declares and fills its sums with.
- `sample` and `groups` give those sums back as jackknife replicas, and take the measurements.
- `syntax` lets an observable add a function to the formulas.
- `findings` and `order` let observables use each other's results.
- `narrow`, `pooling`, `particles` and `width` serve every observable without being asked.
"""
