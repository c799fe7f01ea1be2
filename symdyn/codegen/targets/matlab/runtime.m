%% The run-time, which is the same for every robot.

function a = read_call(model, given, required, optional, options)
% The model with a call's arguments added: arrays with a state in each column, their count, and the options.
% An option that has a list of values is stored as an index from 0.
a = model;
a.count = 1;
first = size(required, 1);
if numel(given) < first
    error('symdyn:argument', 'This function needs %s.', strjoin(required(:, 1)', ', '));
end
for i = 1:first
    a = read_array(a, required{i, 1}, given{i}, required{i, 2});
end
pairs = given(first + 1:end);
if ~isempty(optional) && any(strcmp(optional{1}, {'f_tip', 'u'})) && ~isempty(pairs) && isnumeric(pairs{1})
    pairs = [optional(1, 1), pairs];
end
if mod(numel(pairs), 2) ~= 0
    error('symdyn:argument', 'Options come in pairs of a name and a value.');
end
names = [optional(:, 1); fieldnames(options); {'params'}];
for i = 1:2:numel(pairs)
    place = find_name('option', pairs{i}, names);
    name = names{place};
    value = pairs{i + 1};
    if strcmp(name, 'params')
        a.values = set_values(a, value);
    elseif isempty(value)
        continue
    elseif strcmp(name, 'wrenches') && iscell(value)
        a = read_array(a, name, link_wrenches(a, value), optional{place, 2});
    elseif place <= size(optional, 1)
        a = read_array(a, name, value, optional{place, 2});
    elseif strcmp(name, 'link')
        a.link = find_name(name, value, a.all_links) - 1;
    elseif isempty(options.(name))
        a.(name) = value;
    else
        if isstring(value) || ischar(value)
            value = lower(strtrim(char(value)));
        end
        a.(name) = find_name(name, value, options.(name)) - 1;
    end
end
end

function a = read_array(a, name, value, shape)
% Stores one state or a batch, with the entries of each state in a column, row by row.
if ~(isnumeric(value) || islogical(value)) || ~isreal(value)
    error('symdyn:argument', '%s must be an array of real numbers.', name);
end
value = double(full(value));
if isscalar(value) && value == 0
    value = zeros(prod(shape), 1);
elseif isscalar(shape) && isvector(value) && numel(value) == shape
    value = value(:);
elseif isequal(shape, 1) && isvector(value) && strcmp(name, 't')
    value = value(:)';
elseif numel(shape) == 2 && ndims(value) <= 3 && size(value, 1) == shape(1) && size(value, 2) == shape(2)
    value = reshape(permute(value, [2 1 3]), prod(shape), size(value, 3));
elseif ~(isscalar(shape) && ismatrix(value) && size(value, 1) == shape)
    error('symdyn:argument', '%s has size %s, but must have size %s, with one more dimension for a batch.', ...
        name, mat2str(size(value)), mat2str(shape));
end
if a.count == 1
    a.count = size(value, 2);
elseif size(value, 2) ~= 1 && size(value, 2) ~= a.count
    error('symdyn:argument', '%s has %d states, but an earlier argument has %d.', name, size(value, 2), a.count);
end
a.(name) = value;
end

function wrenches = link_wrenches(model, pairs)
% A row for each link, from pairs of a link's name and its wrench.
if mod(numel(pairs), 2) ~= 0
    error('symdyn:argument', 'wrenches must hold pairs of a link''s name and a wrench.');
end
if ~isvector(pairs)
    pairs = pairs';
end
wrenches = zeros(numel(model.links), 6);
for i = 1:2:numel(pairs)
    row = (1:numel(model.links))' == find_name('moving link', pairs{i}, model.links);
    read = read_array(struct('count', size(wrenches, 3)), 'wrench', pairs{i + 1}, 6);
    wrenches = wrenches + row .* permute(read.wrench, [3 1 2]);
end
end

function place = find_name(kind, name, names)
place = [];
if isstring(name) || ischar(name)
    name = char(name);
    place = find(strcmp(name, names), 1);
else
    name = ['of class ' class(name)];
end
if isempty(place)
    error('symdyn:argument', 'Unknown %s %s. Known: %s.', kind, name, strjoin(names(:)', ', '));
end
end

function a = with_default(a, name, value, count)
if ~isfield(a, name)
    a.(name) = repmat(value, count, 1);
end
end

function values = set_values(model, params)
% The model's values, overridden by a struct or by pairs of a name and a value.
values = model.values;
if isstruct(params) && isscalar(params)
    params = [fieldnames(params), struct2cell(params)]';
elseif ~isempty(params) && (~iscell(params) || mod(numel(params), 2) ~= 0)
    error('symdyn:parameter', 'Give parameters as a struct, or as pairs of a name and a value.');
elseif ~isvector(params)
    params = params';
end
if model.numeric && ~isempty(params)
    error('symdyn:parameter', 'No parameter can be set: this code is numeric, with the values folded into it.');
end
for i = 1:2:numel(params)
    place = find(strcmp(params{i}, model.names), 1);
    if isempty(place) && (isstring(params{i}) || ischar(params{i}))
        micro = native2unicode(uint8([194 181]), 'UTF-8');
        greek = native2unicode(uint8([206 188]), 'UTF-8');
        place = find(strcmp(strrep(char(params{i}), micro, greek), strrep(model.names, micro, greek)), 1);
    end
    if isempty(place)
        place = find_name('parameter', params{i}, model.fields);
    end
    value = params{i + 1};
    if ~(isnumeric(value) && isscalar(value) && isreal(value)) || isinf(value)
        error('symdyn:parameter', 'Parameter %s must be one finite real number.', model.fields{place});
    end
    values(place) = double(value);
end
end

function value = value_of(model, field)
value = model.values(strcmp(field, model.fields));
if isnan(value) && isfield(model.defined, field)
    value = feval(model.defined.(field), @(other) value_of(model, other));
end
if isnan(value) || ~isreal(value)
    error('symdyn:parameter', 'Parameter %s has no value. Give it one: ''params'', struct(''%s'', ...).', field, field);
end
end

function check_pivot(a, fault, value, scale)
% Refuses the first state in which a pivot is mere rounding. A state with a NaN or an infinity is never singular.
state = find(abs(value) <= a.tolerance * abs(scale) & isfinite(scale), 1);
if ~isempty(state) && fault > 0
    error('symdyn:singular', 'T%s', a.faults{fault}(2:end));
elseif state
    error('symdyn:singular', ['The pose q = %s is singular: the tip cannot move in every direction of the ' ...
        'rows %s. Move away from it, or choose other rows.'], mat2str(a.q(:, min(state, end))', 6), a.listed);
end
end

function y = real_or_nan(z)
y = real(z);
y(imag(z) ~= 0) = NaN;
end

function y = real_pow(x, exponent)
y = abs(x) .^ exponent .* (1 - 2 * (x < 0 & mod(exponent, 2) == 1));
y(x < 0 & exponent ~= round(exponent)) = NaN;
end

function a = read_rows(a)
% Stores the task's rows: as numbers in a.task, by name in a.listed, and as a 1 for each in a.rows.
joints = numel(a.joints);
names = {'rx', 'ry', 'rz', 'x', 'y', 'z'};
rows = 1:6;
if isfield(a, 'rows') && isnumeric(a.rows)
    rows = a.rows(:)';
elseif isfield(a, 'rows')
    given = regexp(strjoin(reshape(cellstr(a.rows), 1, []), ' '), '[^ ,]+', 'match');
    rows = str2double(given);
    named = isnan(rows);
    rows(named) = cellfun(@(name) find_name('row', lower(name), names), given(named));
end
if isempty(rows) || ~all(ismember(rows, 1:6)) || numel(unique(rows)) < numel(rows)
    error('symdyn:argument', 'rows must be numbers from 1 to 6 or the names %s, and none twice.', strjoin(names, ', '));
end
if numel(rows) > joints
    error('symdyn:singular', ['A task of %d rows is singular at every pose of a robot with %d joint(s). ' ...
        'Choose at most %d of %s with ''rows''.'], numel(rows), joints, joints, strjoin(names, ', '));
end
a.task = rows;
a.listed = strjoin(names(rows), ', ');
a.rows = double(ismember(1:6, rows))';
end
