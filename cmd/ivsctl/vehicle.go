package main

import (
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ivsd/ivsd/internal/cli"
	"github.com/ivsd/ivsd/internal/msdtext"
	"github.com/ivsd/ivsd/msd"
)

func vehicleCommand() *cobra.Command {
	group := &cobra.Command{
		Use:   "vehicle",
		Short: "Give the daemon data for its MSDs",
		Example: `  ivsctl vehicle occupants 3
  ivsctl vehicle additional-data 1.2.125 30304646`,
	}
	group.AddCommand(occupantsCommand(), additionalDataCommand())
	return group
}

func withdrawn(args []string) bool { return len(args) == 1 && strings.EqualFold(args[0], "none") }

func occupantsCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "occupants NUMBER|none",
		Short: "Set the number of occupants, or withdraw it",
		Long: `Set the number of occupants, in place of the count from CAN. It holds until it is
withdrawn with "none" or the daemon restarts. Use 0 for an empty vehicle.`,
		Example: `  ivsctl vehicle occupants 3
  ivsctl vehicle occupants none`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			var count *uint8
			if !withdrawn(args) {
				n, err := strconv.ParseUint(args[0], 10, 8)
				if err != nil || n == 255 {
					return cli.Usagef("%q is not a number of occupants: give 0 to 254, or none", args[0])
				}
				count = new(uint8(n))
			}
			_, err := daemon(cmd).SetOccupants(cmd.Context(), count)
			return err
		},
	}
}

func additionalDataCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "additional-data OID HEX | none",
		Short: "Set the MSD's block of additional data, or withdraw it",
		Long: `Set the MSD's block of additional data, in place of any other. OID is relative,
as EN 15722 has it. The block holds until it is withdrawn with "none" or the
daemon restarts. One that would not fit into the MSD is refused.`,
		Example: `  ivsctl vehicle additional-data 1.2.125 30304646
  ivsctl vehicle additional-data none`,
		Args: cobra.RangeArgs(1, 2),
		RunE: func(cmd *cobra.Command, args []string) error {
			var block *msd.AdditionalData
			if len(args) == 2 {
				data, err := msdtext.ParseHex(args[1])
				if err != nil {
					return err
				}
				block = &msd.AdditionalData{OID: msd.OID(args[0]), Data: data}
			} else if !withdrawn(args) {
				return cli.Usagef("the data is missing: give an OID and hex, or none")
			}
			_, err := daemon(cmd).SetAdditionalData(cmd.Context(), block)
			return err
		},
	}
}
