// Package e2e tests the real ivsd process on the bench.
package e2e
