// After one delay, a choice between a sure and a risky way to s=3. The risky one passes s=4.
ma
module m
  s : [0..5];
  <> s=0 -> 1 : (s'=1);
  [sure] s=1 -> (s'=2);
  [risky] s=1 -> 0.25 : (s'=4) + 0.75 : (s'=5);
  <> s=2 | s=4 -> 1 : (s'=3);
endmodule
