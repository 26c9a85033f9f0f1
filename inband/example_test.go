package inband_test

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/ivsd/ivsd/inband"
)

// Both sides back to back: the vehicle pushes, the centre asks, and the MSD is
// acknowledged twice.
func Example() {
	ivs, psap := inband.NewIVS(inband.LabTables()), inband.NewPSAP(inband.LabTables())
	var up, down inband.Frame

	ivs.Push()
	for ivs.Sending() || psap.Sending() {
		for _, e := range ivs.Process(&up, &down) {
			switch e.Kind {
			case inband.Request:
				if err := ivs.Send([]byte("an encoded MSD")); err != nil {
					fmt.Println(err)
				}
			case inband.LinkAck, inband.HigherAck:
				fmt.Println("IVS: ", e)
			}
		}
		for _, e := range psap.Process(&down, &up) {
			fmt.Println("PSAP:", e)
			switch e.Kind {
			case inband.Pushed:
				psap.Request()
			case inband.MSD:
				msd := psap.MSD()
				fmt.Printf("PSAP: %q\n", bytes.TrimRight(msd[:], "\x00"))
				psap.Acknowledge(0)
			}
		}
	}
	// Output:
	// PSAP: the IVS offers an MSD
	// PSAP: sync frame, fast mode
	// PSAP: MSD received in RV0, fast mode
	// PSAP: "an encoded MSD"
	// IVS:  link-layer ACK
	// IVS:  higher-layer ACK, bits 0000
}

// A PSAP reads a stored uplink as it would a live one.
func ExampleUplink() {
	samples, err := inband.Uplink(inband.LabTables(), []byte{0x03, 0x24}, inband.Robust, 1)
	if err != nil {
		fmt.Println(err)
		return
	}
	psap := inband.NewPSAP(inband.LabTables())
	psap.Request()
	var reply inband.Frame
	for frame := range slices.Chunk(samples, inband.FrameSamples) {
		for _, e := range psap.Process(&reply, (*inband.Frame)(frame)) {
			fmt.Printf("%.2f s  %v\n", float64(e.Sample)/inband.SampleRate, e)
		}
	}
	// Output:
	// 0.26 s  sync frame, robust mode
	// 2.46 s  MSD received in RV0, robust mode
}
