// Package layout has only tests. They hold the source to the table of packages in
// docs/architecture.md, and keep internal and third-party types out of the public API.
package layout
