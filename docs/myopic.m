start = jsondecode(input("", "s"));
channels = start.channels;
steps = start.su - 1;
while true
  try
    request = jsondecode(input("", "s"));
  catch
    break;  # the input has ended
  end
  if isfield(request, "channels")
    channels = request.channels;
  end
  if !isempty(request.outcome)
    steps += !request.outcome.idle;
  end
  channel = channels(mod(steps, numel(channels)) + 1);
  disp(jsonencode(struct("channel", channel)));
  fflush(stdout);
end
