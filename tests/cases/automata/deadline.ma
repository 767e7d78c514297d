// A job arrives, and is sent a sure but slow way, or a fast one on which every other job is lost.
ma
module job
  s: [0..5];
  <> s=0 -> 1: (s'=1);
  [sure] s=1 -> (s'=2);
  [risky] s=1 -> 0.5: (s'=3) + 0.5: (s'=5);
  <> s=2 -> 1: (s'=4);
  <> s=3 -> 10: (s'=4);
endmodule
label "done" = s=4;
