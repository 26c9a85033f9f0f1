// Package interop holds the tests that set a real ivsd process against other
// people's programs: the PSAP in ../shared, SIPp, Kamailio, baresip and tshark.
package interop
