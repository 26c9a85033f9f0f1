package inband_test

import (
	"encoding/hex"
	"fmt"
	"log"
	"slices"

	"github.com/ivsd/ivsd/inband"
	"github.com/ivsd/ivsd/msd"
)

// Both sides back to back: the vehicle pushes, the centre asks, and the MSD is
// acknowledged twice.
func Example() {
	encoded, _ := hex.DecodeString("0324101A01C614A2873C52ABA870010010089AF166285C59A4C86408FE29C16C01054010F010")
	ivs, psap := inband.NewIVS(inband.LabTables()), inband.NewPSAP(inband.LabTables())
	var up, down inband.Frame

	ivs.Push()
	for ivs.Sending() || psap.Sending() {
		for _, e := range ivs.Process(&up, &down) {
			switch e.Kind {
			case inband.Request:
				if err := ivs.Send(encoded); err != nil {
					log.Fatal(err)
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
				received := psap.MSD()
				m, err := msd.Decode(received[:])
				if err != nil {
					log.Fatal(err)
				}
				fmt.Println("PSAP: the vehicle is", m.VIN)
				psap.Acknowledge(0)
			}
		}
	}
	// Output:
	// PSAP: the IVS offers an MSD
	// PSAP: sync frame, fast mode
	// PSAP: MSD received in RV0, fast mode
	// PSAP: the vehicle is ECALLEXAMPLE02020
	// IVS:  link-layer ACK
	// IVS:  higher-layer ACK, bits 0000
}

// In mid-conversation the IVS listens to every frame, and takes the line from the
// microphone only while it is sending.
func ExampleIVS() {
	ivs, psap := inband.NewIVS(inband.LabTables()), inband.NewPSAP(inband.LabTables())
	var up, down, microphone inband.Frame

	psap.Request() // the operator wants the latest position
	for psap.Sending() {
		psap.Process(&down, &up)

		for _, e := range ivs.Receive(&down) {
			switch e.Kind {
			case inband.Request:
				fmt.Printf("%.1f s  the cabin is muted\n", float64(e.Sample)/inband.SampleRate)
				if err := ivs.Send([]byte("a fresh MSD")); err != nil {
					log.Fatal(err)
				}
			case inband.LinkAck, inband.HigherAck, inband.Abandoned:
				fmt.Printf("%.1f s  %v: speech is back\n", float64(e.Sample)/inband.SampleRate, e)
			}
		}
		if up = microphone; ivs.Sending() {
			ivs.Transmit(&up)
		}
	}
	// Output:
	// 1.2 s  the cabin is muted
	// 3.2 s  link-layer ACK: speech is back
}

// A PSAP reads a stored uplink as it would a live one.
func ExampleUplink() {
	samples, err := inband.Uplink(inband.LabTables(), []byte{0x03, 0x24}, inband.Robust, 1)
	if err != nil {
		log.Fatal(err)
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
