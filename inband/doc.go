// Package inband is the eCall in-band modem of 3GPP TS 26.267: it carries the
// Minimum Set of Data (MSD) from a vehicle to the emergency centre through the
// speech channel of a call.
//
// [IVS] is the vehicle's side and [PSAP] the centre's. Each takes one 20 ms
// [Frame] from the line, gives one back, and reports what it heard as events.
// Neither does I/O, reads a clock or allocates after it is made, and neither is
// safe for concurrent use. The MSD is only bytes to them: package
// [github.com/ivsd/ivsd/msd] makes and reads it. Timers, such as how long to wait
// for a request, are the caller's.
//
// # Limits
//
// The standard's scrambler, interleaver and redundancy versions are published
// only with its reference program, TS 26.268. [LabTables] stand in for them and
// work between two modems of this package, not with a real PSAP. This modem has
// never met the reference program or a real PSAP, and claims no conformance.
package inband
