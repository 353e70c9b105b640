// Two recoders and the carries give what a chain of full adders over code ^ query gives: the carry
// of each adder and the sum bit of the last. A full adder keeps the sum, so these make the distance.
module harness (input clock, input [63:0] code, input [63:0] query, output bad, output reached);
  wire [63:0] recoded_code, recoded_query;
  wire [31:0] twos;
  wire odd;
  recoder of_code (.clock(clock), .plain(code), .recoded(recoded_code));
  recoder of_query (.clock(clock), .plain(query), .recoded(recoded_query));
  carries block (.clock(clock), .code(recoded_code), .query(recoded_query), .twos(twos), .odd(odd));

  wire [63:0] differs = code ^ query;
  integer adder;
  reg [31:0] carry;
  reg sum;
  always @* begin
    sum = 0;
    for (adder = 0; adder < 32; adder = adder + 1)
      {carry[adder], sum} = sum + differs[adder] + differs[adder + 32];
  end

  reg [98:0] chains = 0;
  always @(posedge clock) chains <= {chains[65:0], carry, sum};
  assign bad = {twos, odd} != chains[98:66];
  assign reached = &twos;
endmodule
