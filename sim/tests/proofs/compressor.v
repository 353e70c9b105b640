// Each of five compressors gives the number of its six inputs that were set a cycle earlier.
module harness (input clock, input [29:0] operands, output reg bad, output reached);
  wire [4:0] ones, twos, fours;
  compressor block (.clock(clock), .operands(operands), .ones(ones), .twos(twos), .fours(fours));

  reg [29:0] seen = 0;
  always @(posedge clock) seen <= operands;

  integer column, field;
  reg [2:0] count;
  always @* begin
    bad = 0;
    for (column = 0; column < 5; column = column + 1) begin
      count = 0;
      for (field = 0; field < 6; field = field + 1) count = count + seen[5 * field + column];
      if (count != {fours[column], twos[column], ones[column]}) bad = 1;
    end
  end
  assign reached = &fours && &twos;
endmodule
