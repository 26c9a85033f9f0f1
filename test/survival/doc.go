// Package survival maltreats the real ivsd process on the bench, and checks that
// it still calls, stays small and keeps no secret where it should not.
package survival
