
// Stands in for the ECP5's PLL: passes the clock through, and locks a little later.
module EHXPLLL #(
    parameter CLKI_DIV = 1, CLKFB_DIV = 1, FEEDBK_PATH = "", CLKOP_ENABLE = "", CLKOP_DIV = 1,
    CLKOP_CPHASE = 0
) (
    input CLKI, CLKFB, RST, STDBY, PLLWAKESYNC, ENCLKOP,
    input PHASESEL0, PHASESEL1, PHASEDIR, PHASESTEP, PHASELOADREG,
    output CLKOP, LOCK
);
  reg [7:0] age = 0;
  always @(posedge CLKI) age <= {age[6:0], 1'b1};
  assign CLKOP = CLKI;
  assign LOCK = age[7];
endmodule
