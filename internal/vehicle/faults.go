package vehicle

import "github.com/ivsd/ivsd/internal/fault"

var (
	faultVIN = fault.Define(fault.Kind{
		Code:    "vin-missing",
		Meaning: "There is no valid VIN. The MSD has no way to say so, and carries seventeen zeros.",
		Remedy:  "Set vehicle.vin.",
	})
	faultGPIO = fault.Define(fault.Kind{
		Code:    "gpio-unavailable",
		Meaning: "A GPIO line cannot be opened. The other lines work.",
		Remedy:  "Check the chip and line under [gpio] with gpioinfo, and the access to /dev/gpiochip*.",
	})
	faultCrashLost = fault.Define(fault.Kind{
		Code:    "crash-signal-lost",
		Meaning: "The airbag unit is not heard on the crash line or on CAN, so a crash may go unnoticed.",
		Remedy:  "Check the wire and the airbag unit, and that [gpio.pattern] or can.crash describes its signal.",
	})
	faultCrashStuck = fault.Define(fault.Kind{
		Code:    "crash-signal-stuck",
		Meaning: "The crash signal has stood for a minute and no eCall is in progress. It cannot call again until it has ended.",
		Remedy:  "Repair or reset the airbag unit. If there was no crash, check the wire and its polarity.",
	})
	faultButtonStuck = fault.Define(fault.Kind{
		Code:    "button-stuck",
		Meaning: "A button reads as pressed for longer than gpio.button_stuck. It does nothing until it is released.",
		Remedy:  "Check the button, its wire and its polarity.",
	})
	faultMobileAntenna = fault.Define(fault.Kind{
		Code:    "mobile-antenna",
		Meaning: "The sense line says that the mobile antenna is not connected.",
		Remedy:  "Check the antenna, its cable and its plug.",
	})
	faultGNSSAntenna = fault.Define(fault.Kind{
		Code:    "gnss-antenna",
		Meaning: "The sense line or the receiver says that the GNSS antenna is disconnected or shorted.",
		Remedy:  "Check the antenna, its cable and its plug.",
	})
	faultGNSSSilent = fault.Define(fault.Kind{
		Code:    "gnss-silent",
		Meaning: "The GNSS receiver cannot be opened, or has sent no NMEA sentence for 5 s.",
		Remedy:  "Check gnss.port and gnss.baud (or gpsd), and that the receiver is powered and its NMEA output is on.",
	})
	faultGNSSImplausible = fault.Define(fault.Kind{
		Code:    "gnss-implausible",
		Meaning: "The GNSS receiver claims a fix that is not on the globe, or repeats one fix with its time standing still.",
		Remedy:  "Restart the receiver. If it happens again, update or replace it.",
	})
	faultGNSSFlooding = fault.Define(fault.Kind{
		Code:    "gnss-flooding",
		Meaning: "The GNSS receiver sends over 64 KiB a second. No more is read, so positions may lag and are marked as not trusted.",
		Remedy:  "Lower its rate and switch off raw and debug output.",
	})
	faultCAN = fault.Define(fault.Kind{
		Code:    "can-unavailable",
		Meaning: "The CAN interface cannot be opened.",
		Remedy:  "Check can.interface, and that the system sets its bit rate and brings it up.",
	})
	faultCANTimeout = fault.Define(fault.Kind{
		Code:    "can-timeout",
		Meaning: "A CAN signal has not come within its time-out. Its value counts as unknown.",
		Remedy:  "Check the bus and the sender, and compare the signal's id, bits and timeout with candump.",
	})
	faultMainPower = fault.Define(fault.Kind{
		Code:    "power-main-lost",
		Meaning: "The vehicle's supply is not connected, or cannot be read.",
		Remedy:  "Check the fuse, the wiring and power.main.",
	})
	faultBackup = fault.Define(fault.Kind{
		Code:    "power-backup-failed",
		Meaning: "The back-up battery is absent, unreadable or reported as defective.",
		Remedy:  "Check its plug and power.backup, or replace it.",
	})
	faultBackupLow = fault.Define(fault.Kind{
		Code:    "power-backup-low",
		Meaning: "The back-up battery has too little charge for an eCall and a call-back.",
		Remedy:  "Let it charge. Replace it if the fault stays.",
	})
)
