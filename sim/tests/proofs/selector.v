// A selector for distances to `FARTHEST (at most 5) and k to `MOST (at most 3), pass after pass.
// Lane 0 is held against a sorted list of its best hits, while lane 1 competes for the selector. A
// survivor is a hit exactly when it is under the limit and strictly nearer than the k-th hit so far.
module harness (
    input clock, input wants_start, input [1:0] any_k, input [2:0] any_limit, input offer,
    input lane, input [2:0] any_distance, input hit_ready, output bad, output reached
);
  localparam RESET = 0, FIRST = 1, LOAD_0 = 2, LOAD_1 = 3, RUN = 4, NONE = 7;
  reg [2:0] step = RESET;
  wire survivor_ready, hit_valid, busy;
  wire [47:0] hit;
  wire [7:0] set_limit;
  wire [12:0] new_limit;
  wire [2:0] distance = any_distance > `FARTHEST ? `FARTHEST : any_distance;
  wire [2:0] loaded = any_limit > `FARTHEST + 1 ? `FARTHEST + 1 : any_limit;
  wire [1:0] new_k = any_k > `MOST ? `MOST : any_k;
  wire start = step == FIRST || step == RUN && wants_start && !busy;
  wire survivor_valid = step == RUN && offer && !start;
  selector block (
      .clock(clock), .reset(step == RESET), .start(start), .load(step == LOAD_0 || step == LOAD_1),
      .load_lane({2'b0, step == LOAD_1}), .value(start ? {14'b0, new_k} : {13'b0, loaded}),
      .survivor({32'b0, 10'b0, distance, 2'b0, lane}), .survivor_valid(survivor_valid),
      .survivor_ready(survivor_ready), .hit(hit), .hit_valid(hit_valid), .hit_ready(hit_ready),
      .set_limit(set_limit), .new_limit(new_limit), .busy(busy)
  );

  reg [1:0] k = 0;
  reg [2:0] limit = 0, first = NONE, second = NONE, third = NONE, owed_distance = 0;
  reg owed = 0, refused_a_tie = 0;
  wire [2:0] kth = k == 1 ? first : k == 2 ? second : k == 3 ? third : NONE;
  wire [2:0] bound = kth < limit ? kth : limit;
  wire taken = survivor_valid && survivor_ready && lane == 0;
  wire emitted = hit_valid && hit[2:0] == 0;
  always @(posedge clock) begin
    if (step != RUN) step <= step + 1;
    if (step == LOAD_0) limit <= loaded;
    if (emitted && hit_ready) owed <= 0;
    if (taken && distance < bound) begin
      {owed, owed_distance} <= {1'b1, distance};
      if (distance < first) {first, second, third} <= {distance, first, second};
      else if (distance < second) {second, third} <= {distance, second};
      else if (distance < third) third <= distance;
    end
    if (taken && k == `MOST && distance == kth) refused_a_tie <= 1;
    if (start) begin
      step <= LOAD_0;
      k <= new_k;
      {first, second, third} <= {3{3'd7}};
    end
  end

  assign bad = emitted && (!owed || hit[15:3] != owed_distance) || owed && !busy
      || step == RUN && set_limit[0] && new_limit != bound;
  assign reached = refused_a_tie;
endmodule
