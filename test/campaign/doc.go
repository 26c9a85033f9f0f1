// Package campaign puts the rules, the CS dialler and the AT driver through seeded
// storms of faults in simulated time, and judges them from the network's side.
// docs/testing.md has the method.
package campaign
