// A writer that sees `full` three cycles late loses nothing: any one entry comes out unchanged and
// in its turn, nothing else comes out, and a waiting entry is offered within three cycles.
module harness (
    input clock, input reset, input wants_push, input [1:0] entry, input ready, input watch,
    output bad, output reached
);
  wire full, valid, empty;
  wire [1:0] head;
  reg [2:0] warnings = 0;
  wire push = wants_push && !warnings[2];
  wire pop = valid && ready;
  fifo block (
      .clock(clock), .reset(reset), .push(push), .entry(entry), .full(full), .head(head),
      .valid(valid), .ready(ready), .empty(empty)
  );

  reg [3:0] held = 0, ahead = 0;
  reg [1:0] watched = 0, starved = 0;
  reg watching = 0;
  always @(posedge clock) begin
    warnings <= {warnings[1:0], full};
    held <= held + push - pop;
    starved <= held != 0 && !valid ? starved + 1 : 0;
    if (watching && pop) begin
      watching <= ahead != 0;
      ahead <= ahead - 1;
    end
    if (!watching && push && watch) begin
      watching <= 1;
      watched <= entry;
      ahead <= held - pop;
    end
    if (reset) {held, watching, starved} <= 0;
  end

  wire its_turn = watching && ahead == 0 && valid;
  assign bad = its_turn && head != watched || valid && held == 0 || empty != (held == 0)
      || held > 8 || starved == 3;
  assign reached = its_turn && held == 8;
endmodule
