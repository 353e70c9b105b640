// The tally gives the number of its 32 inputs that were set three cycles earlier.
module harness (input clock, input [31:0] flags, output bad, output reached);
  wire [5:0] count;
  tally block (.clock(clock), .flags(flags), .count(count));

  // Added field by field in the order of the wiring, which keeps the solver's task small.
  integer column, field;
  reg [2:0] part;
  reg [5:0] sum;
  always @* begin
    sum = flags[30] + flags[31];
    for (column = 0; column < 5; column = column + 1) begin
      part = 0;
      for (field = 0; field < 6; field = field + 1) part = part + flags[5 * field + column];
      sum = sum + part;
    end
  end

  reg [17:0] sums = 0;
  always @(posedge clock) sums <= {sums[11:0], sum};
  assign bad = count != sums[17:12];
  assign reached = count == 32;
endmodule
